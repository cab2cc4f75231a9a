import type { Scheme } from '../scheme.ts'

/** Every miss goes through the root. */
export const hierarchy: Scheme = { top: (roster) => roster.root }
