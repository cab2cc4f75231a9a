import type { Scheme } from '../scheme.ts'

/** Each shield goes to the origin for itself. */
export const none: Scheme = { top: () => undefined }
