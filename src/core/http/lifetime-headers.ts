import { parseCacheControl } from './cache-control.ts'
import type { Head } from './copy.ts'
import { parseHttpDate } from './date.ts'
import { type HeaderList, headerOf, splitList, withHeader } from './headers.ts'

/** Other caches' ways for an origin to give them a lifetime. */
export const LIFETIME_HEADERS = ['surrogate-control', 'x-accel-expires'] as const

export type LifetimeHeader = (typeof LIFETIME_HEADERS)[number]

const WINDOWS = ['stale-while-revalidate', 'stale-if-error']
/** A lifetime for caches outranks `no-cache` and `max-age`, which are then meant for browsers, but not these. */
const KEPT = ['private', 'no-store', 'public']

function secondsOf(text: string | undefined): number | undefined {
  const digits = /^\d{1,12}(?=$|\+)/.exec(text ?? '')?.[0]
  return digits === undefined ? undefined : Number(digits)
}

function fromSurrogateControl(value: string): Map<string, number> {
  // A member that ends in `;name` is for the surrogate of that name.
  const directives = parseCacheControl(
    splitList(value)
      .filter((member) => !member.includes(';'))
      .join(),
  )
  return new Map(
    ['max-age', ...WINDOWS].flatMap((name) => {
      const seconds = secondsOf(directives.get(name))
      return seconds === undefined ? [] : [[name, seconds]]
    }),
  )
}

function fromAccelExpires(value: string, headers: HeaderList, now: number): Map<string, number> {
  const isTime = value.startsWith('@')
  const seconds = value === 'off' ? 0 : secondsOf(isTime ? value.slice(1) : value)
  if (seconds === undefined) return new Map()
  const start = isTime ? Math.floor((parseHttpDate(headerOf(headers, 'date'), now) ?? now) / 1000) : 0
  return new Map([['max-age', Math.max(0, seconds - start)]])
}

/** The first of `names` that gives a lifetime, and what it says as CDN-Cache-Control, which outranks them all. */
export function lifetimeHeaderIn(
  headers: HeaderList,
  names: readonly LifetimeHeader[],
  now: number,
): { name: LifetimeHeader; directives: string } | undefined {
  for (const name of names) {
    const value = headerOf(headers, name)
    if (value === undefined || headerOf(headers, 'cdn-cache-control') !== undefined) continue
    const isAccel = name === 'x-accel-expires'
    const given = isAccel ? fromAccelExpires(value, headers, now) : fromSurrogateControl(value)
    if (!given.has('max-age')) continue
    if (isAccel && given.get('max-age') === 0) return { name, directives: 'no-store' }
    const general = parseCacheControl(headerOf(headers, 'cache-control'))
    for (const window of WINDOWS) {
      const seconds = given.get(window) ?? secondsOf(general.get(window))
      if (seconds !== undefined) given.set(window, seconds)
    }
    const timed = [...given].map(([directive, seconds]) => `${directive}=${seconds}`)
    return { name, directives: [...timed, ...KEPT.filter((kept) => general.has(kept))].join(', ') }
  }
  return undefined
}

/** A reply as it is judged. It is stored as it came. */
export function withLifetimeHeader(
  head: Head,
  names: readonly LifetimeHeader[] | undefined,
  now: number,
): Head {
  const found = names && lifetimeHeaderIn(head.headers, names, now)
  return found ? { ...head, headers: withHeader(head.headers, 'cdn-cache-control', found.directives) } : head
}
