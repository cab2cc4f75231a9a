import { matchesAnyGlob } from '../util/glob.ts'
import { fingerprint, hash53, rehash } from '../util/hash.ts'
import type { HeaderReader } from './headers.ts'

export interface KeyPolicy {
  sortQuery: boolean
  ignoreQuery: string[]
  keyHeaders: string[]
}

/** The top 12 of an id's 53 bits come from the URL alone, so that all its keys share a shard. */
const KEY_BITS = 2 ** 41

function urlBitsOf(id: number): number {
  return Math.floor(id / KEY_BITS)
}

export function nameOfParameter(parameter: string): string {
  const name = parameter.split('=', 1)[0] ?? ''
  try {
    return decodeURIComponent(name.replaceAll('+', ' '))
  } catch {
    return name
  }
}

function parametersOf(url: URL): string[] {
  return url.search ? url.search.slice(1).split('&') : []
}

/** As the client wrote them. */
export function ignoredParameters(url: URL, policy: KeyPolicy): string[] {
  return parametersOf(url).filter((text) => matchesAnyGlob(policy.ignoreQuery, nameOfParameter(text)))
}

/** Parameters keep their spelling, and those of one name keep their order. */
export function normaliseUrl(url: URL, policy: KeyPolicy): string {
  const base = `${url.protocol}//${url.host}${url.pathname}`
  if (!policy.sortQuery && policy.ignoreQuery.length === 0) {
    return base + (url.search || (url.href.endsWith('?') ? '?' : ''))
  }
  const parameters = parametersOf(url)
    .map((text) => ({ text, name: nameOfParameter(text) }))
    .filter(({ name }) => !matchesAnyGlob(policy.ignoreQuery, name))
  if (policy.sortQuery) parameters.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
  return parameters.length === 0 ? base : `${base}?${parameters.map(({ text }) => text).join('&')}`
}

/** A key is the URL, then a line for each addition. No URL holds a line break, so none can pose as one. */
export function keyOf(url: string, policy: KeyPolicy, request: HeaderReader): string {
  const values = policy.keyHeaders.map((name) => [name, request.get(name)])
  if (values.every(([, value]) => value === null)) return url
  return `${url}\nheaders=${fingerprint(JSON.stringify(values))}`
}

export function sliceKeyOf(key: string, start: number, size: number): string {
  return `${key}\nslice=${start}+${size}`
}

/** The key of the object that a key names, or names a slice of. */
export function wholeKeyOf(key: string): string {
  return key.split('\nslice=', 1)[0] ?? key
}

/** A URL without its scheme: what a purge names, since it means both schemes. */
export function addressOf(url: string): string {
  return url.slice(url.indexOf('://') + 3)
}

export function urlIdOf(url: string): number {
  return hash53(addressOf(url))
}

/** The number by which counts, hints and stores know an object. Stores still compare the key. */
export function idOf(key: string): number {
  const route = urlBitsOf(urlIdOf(key.split('\n', 1)[0] ?? key))
  return route * KEY_BITS + (hash53(key) % KEY_BITS)
}

/** True of all the keys of one URL, and by chance of one in 4,096 others. */
export function mayShareUrl(id: number, other: number): boolean {
  return urlBitsOf(id) === urlBitsOf(other)
}

/**
 * Adding a shard moves only the objects that the new shard wins. `part` is a slice's number: the first
 * stays with its URL, and the others are spread.
 */
export function shardOf(id: number, shards: number, part = 0): number {
  const route = urlBitsOf(id) + (2 ** 53 / KEY_BITS) * Math.floor(part)
  let winner = 0
  for (let shard = 1; shard < shards; shard++) {
    if (rehash(route, rehash(shard, 1)) > rehash(route, rehash(winner, 1))) winner = shard
  }
  return winner
}
