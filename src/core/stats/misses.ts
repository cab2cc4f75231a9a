import type { Hop } from '../http/cache-status.ts'
import { type Copy, isAlwaysRevalidated } from '../http/copy.ts'

// The paths that miss most, and why, in bounded memory.

const LONGEST_ADDRESS = 200
const DAY_MS = 86_400_000
const PATHS_AT_A_SHIELD = 128
const SHOWN_PATHS = 20

/** Misses by reason. Reasons are words of ours, so there are few. */
type Reasons = Record<string, number>

/** `address` is a host and a path. `doubt` is the count of the path whose place it took. */
export type MissEntry = [address: string, reasons: Reasons, doubt: number]

export interface MissedPath {
  host: string
  path: string
  /** At least this many reads were not hits. */
  misses: number
  /** The commonest first. */
  reasons: Reasons
}

export interface SavedMisses {
  day: number
  today: MissEntry[]
  yesterday: MissEntry[]
}

function totalOf(reasons: Reasons): number {
  return Object.values(reasons).reduce((sum, count) => sum + count, 0)
}

/** A query, or a parameter such as `;jsessionid=`, may hold a secret. */
export function missAddressOf(url: string): string {
  const start = url.indexOf('://') + 3
  const [address = ''] = url.slice(start, start + LONGEST_ADDRESS + 1).split(/[?;#]/, 1)
  return address.length > LONGEST_ADDRESS ? `${address.slice(0, LONGEST_ADDRESS)}…` : address
}

/** Why a read was not a hit: the `detail` of its Cache-Status, or else what its copy shows. */
export function missReasonOf(trail: Hop[], copy: Copy | undefined): string {
  const { fwd, detail } = trail.at(-1) ?? {}
  if (detail) return fwd === 'bypass' && detail === 'no-store' ? 'asked-no-store' : detail
  if (!copy) return 'origin-failed'
  if (isAlwaysRevalidated(copy)) return 'no-lifetime'
  if (trail.some((hop) => hop.fwd === 'stale')) return 'stale'
  const varying = copy.vary.find((name) => name === 'cookie' || name === 'user-agent')
  if (varying) return `vary-${varying}`
  return copy.url.includes('?') ? 'new-query' : 'absent'
}

/** Space-saving (Metwally et al., 2005): any path with more than 1 ÷ `capacity` of the misses is kept. */
export class MissCounts {
  readonly #capacity: number
  readonly #paths = new Map<string, { reasons: Reasons; doubt: number; weight: number }>()

  constructor(capacity: number, entries: MissEntry[] = []) {
    this.#capacity = capacity
    for (const entry of entries) this.add(...entry)
  }

  add(address: string, reasons: Reasons, doubt = 0): void {
    let path = this.#paths.get(address)
    if (!path) {
      const inherited = this.#paths.size < this.#capacity ? 0 : this.#evict()
      path = { reasons: {}, doubt: inherited, weight: inherited }
      this.#paths.set(address, path)
    }
    for (const [reason, count] of Object.entries(reasons))
      path.reasons[reason] = (path.reasons[reason] ?? 0) + count
    path.doubt += doubt
    path.weight += totalOf(reasons) + doubt
  }

  entries(): MissEntry[] {
    return [...this.#paths].map(([address, { reasons, doubt }]) => [address, reasons, doubt])
  }

  #evict(): number {
    let [lightest, least] = ['', Number.POSITIVE_INFINITY]
    for (const [address, { weight }] of this.#paths) if (weight < least) [lightest, least] = [address, weight]
    this.#paths.delete(lightest)
    return least
  }
}

/** The entries with most misses that are certain, those of one path added up. */
function mostOf(entries: MissEntry[], count: number): MissEntry[] {
  const merged = new MissCounts(entries.length, entries).entries()
  return merged.sort(([, a], [, b]) => totalOf(b) - totalOf(a)).slice(0, count)
}

/** A shield's misses of today and yesterday in UTC, so that a page that has been put right leaves the list. */
export class RecentMisses {
  #day: number
  #today: MissCounts
  #yesterday: MissEntry[]

  constructor(saved?: SavedMisses) {
    this.#day = saved?.day ?? 0
    this.#today = new MissCounts(PATHS_AT_A_SHIELD, saved?.today)
    this.#yesterday = saved?.yesterday ?? []
  }

  add(entries: MissEntry[], now: number): void {
    this.#turn(now)
    // An edge's doubts would let a long tail of paths that missed once push out those that matter.
    for (const [address, reasons] of entries) this.#today.add(address, reasons)
  }

  most(now: number): MissEntry[] {
    this.#turn(now)
    return mostOf([...this.#yesterday, ...this.#today.entries()], 2 * SHOWN_PATHS)
  }

  save(): SavedMisses {
    return { day: this.#day, today: this.#today.entries(), yesterday: this.#yesterday }
  }

  #turn(now: number): void {
    const day = Math.floor(now / DAY_MS)
    if (day <= this.#day) return
    this.#yesterday = day === this.#day + 1 ? mostOf(this.#today.entries(), 2 * SHOWN_PATHS) : []
    this.#today = new MissCounts(PATHS_AT_A_SHIELD)
    this.#day = day
  }
}

export function mostMissed(entries: MissEntry[]): MissedPath[] {
  return mostOf(entries, SHOWN_PATHS).map(([address, reasons]) => {
    const [host = ''] = address.split('/', 1)
    const commonest = Object.entries(reasons).sort(([, a], [, b]) => b - a)
    return {
      host,
      path: address.slice(host.length),
      misses: totalOf(reasons),
      reasons: Object.fromEntries(commonest),
    }
  })
}
