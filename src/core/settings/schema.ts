import * as v from 'valibot'
import { isIpRange } from '../util/ip-range.ts'
import { presetNames, ruleSchema } from './rule-schema.ts'
import { LOCATION_HINTS } from './topology.ts'
import {
  between,
  count,
  duration,
  flag,
  headerName,
  hostPattern,
  listOf,
  name,
  oneOf,
  origin,
  size,
  table,
  text,
} from './values.ts'

export const LOOKUPS = [
  'hints',
  'hierarchy',
  'none',
  'central',
  'hash',
  'query',
  'redirect',
  'digest',
  'summary-query',
  'summary-master-query',
  'query-summary',
] as const

export type LookupName = (typeof LOOKUPS)[number]

const node = table({
  name,
  cluster: name,
  locationHint: oneOf(LOCATION_HINTS),
  latitude: between(-90, 90),
  longitude: between(-180, 180),
  colos: v.optional(
    listOf(text('a data centre code such as AMS', (value) => /^[A-Z0-9]{3,8}$/.test(value))),
    [],
  ),
})

/** Sizes come out as bytes and durations as milliseconds. docs/settings.md explains each. */
export const settingsSchema = table({
  origin: v.optional(origin),
  hosts: v.optional(listOf(table({ host: hostPattern, origin })), []),
  preset: v.optional(presetNames),
  rules: v.optional(listOf(ruleSchema), []),
  extraRules: v.optional(listOf(ruleSchema), []),
  bypass: v.optional(flag, false),
  drained: v.optional(listOf(name), []),
  plan: v.optional(oneOf(['paid', 'free']), 'paid'),
  quota: v.optional(
    table({ requests: v.optional(count(1, 1e9), 100_000), rows: v.optional(count(1, 1e9), 100_000) }),
    {},
  ),
  lookup: v.optional(oneOf(LOOKUPS), 'hints'),
  placement: v.optional(oneOf(['diffusion', 'lru']), 'diffusion'),
  topology: v.optional(
    table({
      preset: v.optional(oneOf(['worldwide', 'single']), 'worldwide'),
      nodes: v.optional(listOf(node)),
      root: v.optional(name),
      shards: v.optional(count(1, 128), 1),
    }),
    {},
  ),
  edge: v.optional(table({ memory: v.optional(size('0', '48MiB'), '16MiB') }), {}),
  shield: v.optional(
    table({
      capacity: v.optional(size('0', '1000GB'), '512MiB'),
      timeout: v.optional(duration('50ms', '30s'), '2s'),
    }),
    {},
  ),
  http: v.optional(
    table({
      maxObjectSize: v.optional(size('1KiB', '32MiB'), '16MiB'),
      sliceSize: v.optional(size('1KiB', '8MiB'), '1MiB'),
      negativeTtl: v.optional(duration(), '10s'),
      maxHeuristicTtl: v.optional(duration(), '1d'),
      staleIfUnreachable: v.optional(duration(), '1h'),
      originTimeout: v.optional(duration('50ms', '10m'), '90s'),
      fetchFrom: v.optional(oneOf(['edge', 'shield'])),
      maxOriginFetches: v.optional(count(0, 10_000), 0),
      originQueue: v.optional(count(0, 10_000), 100),
      honorReload: v.optional(flag, false),
      credentialHeaders: v.optional(listOf(headerName), []),
    }),
    {},
  ),
  cooperation: v.optional(
    table({
      viaRoot: v.optional(flag, true),
      originCost: v.optional(duration('0s', '1m'), '100ms'),
      hintCacheSize: v.optional(size('64B', '16MiB'), '2MiB'),
      queryTimeout: v.optional(duration('10ms', '10s'), '500ms'),
      digestInterval: v.optional(duration('100ms', '1h'), '5s'),
    }),
    {},
  ),
  diffusion: v.optional(
    table({
      window: v.optional(duration('1s', '1y'), '6h'),
      rank: v.optional(oneOf(['count-per-byte', 'count']), 'count-per-byte'),
    }),
    {},
  ),
  push: v.optional(
    table({
      enabled: v.optional(flag, true),
      popular: v.optional(flag, true),
      shared: v.optional(oneOf(['one', 'half', 'all', 'off']), 'one'),
      onUpdate: v.optional(flag, true),
      refresh: v.optional(flag, true),
      budget: v.optional(size('0', '1GiB'), '32MiB'),
    }),
    {},
  ),
  purge: v.optional(
    table({
      maxLag: v.optional(duration('100ms', '1h'), '5s'),
      whenUnreachable: v.optional(oneOf(['serve', 'bypass']), 'serve'),
      from: v.optional(listOf(text('an IP address, or a range such as 192.0.2.0/24', isIpRange)), []),
    }),
    {},
  ),
  admin: v.optional(
    table({
      prefix: v.optional(
        v.pipe(
          text('a path such as /_shoal/', (value) => /^(\/[\w~-][\w.~-]*)+\/?$/.test(value)),
          v.transform((value) => value.replace(/\/?$/, '/')),
        ),
        '/_shoal/',
      ),
    }),
    {},
  ),
})

/** Settings as they are written under `[vars.SHOAL]`. */
export type SettingsInput = v.InferInput<typeof settingsSchema>
