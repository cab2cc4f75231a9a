import { rendezvous } from '../../util/hash.ts'
import type { Scheme } from '../scheme.ts'

/** As in CARP, each object has one owner, and no other shield keeps it. */
export const hash: Scheme = { top: (roster, id) => rendezvous(id, roster.names), onlyTopKeeps: true }
