import type { Settings } from '../settings/settings.ts'
import { addCounts, type Counts } from './counters.ts'
import type { Tally } from './ledger.ts'
import type { ShieldStatus } from './status.ts'

const NAMED_OBJECTS = 8

export interface Unreachable {
  /** `shield/NODE/SHARD`, `directory/CLUSTER/SHARD` or `purge-log`. */
  name: string
  problem: string
}

/** What one Durable Object answered, or why it did not. */
export type Reading<Answer> = { name: string; value: Answer } | Unreachable

/** The status of every Durable Object at one time. Statistics and metrics are functions of it. */
export interface Census {
  now: number
  settings: Settings
  /** About the run-time settings. */
  warnings: string[]
  shields: Reading<ShieldStatus>[]
  directories: Reading<{ tally: Tally }>[]
  purgeLog: Reading<{ tally: Tally; purges: number; seq: number; behind?: number }>
}

export function answersIn<Answer>(readings: Reading<Answer>[]): Answer[] {
  return readings.flatMap((reading) => ('value' in reading ? [reading.value] : []))
}

export function unreachableIn(readings: Reading<unknown>[]): Unreachable[] {
  return readings.filter((reading) => 'problem' in reading)
}

export function listUnreachable(objects: Unreachable[]): string {
  const named = objects.slice(0, NAMED_OBJECTS).map(({ name, problem }) => `${name} (${problem})`)
  const more = objects.length - named.length
  return named.join(', ') + (more > 0 ? ` and ${more} more` : '')
}

export function objectsOf({ shields, directories, purgeLog }: Census): Reading<{ tally: Tally }>[] {
  return [...shields, ...directories, purgeLog]
}

export function shieldsOf({ shields }: Census, node: string): Reading<ShieldStatus>[] {
  return shields.filter(({ name }) => name.startsWith(`shield/${node}/`))
}

export function sumCounts(all: Counts[]): Counts {
  return all.reduce(addCounts, {})
}

/** Counts under the same key added up. */
export function mergeCounts<Key>(entries: [Key, Counts][]): [Key, Counts][] {
  const merged = new Map<Key, Counts>()
  for (const [key, counts] of entries) merged.set(key, addCounts(merged.get(key) ?? {}, counts))
  return [...merged]
}

/** The sum of these Durable Objects' own counts and those that edges reported to them. */
export function countsIn(statuses: { tally: Tally }[]): Counts {
  return sumCounts(statuses.flatMap(({ tally }) => [tally.own, ...tally.edges.map(([, counts]) => counts)]))
}

/** The counters `name:LABEL`, by label. */
export function labelled(counts: Counts, name: string): Record<string, number> {
  const named = Object.entries(counts).filter(([counter]) => counter.startsWith(`${name}:`))
  return Object.fromEntries(named.map(([counter, amount = 0]) => [counter.slice(name.length + 1), amount]))
}

export function sum(amounts: number[]): number {
  return amounts.reduce((total, amount) => total + amount, 0)
}

export function totalOf(counts: Counts, name: string): number {
  return sum(Object.values(labelled(counts, name)))
}

/** Null where there is nothing to divide by, so that "no requests" never reads as "no hits". */
export function ratio(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null
}
