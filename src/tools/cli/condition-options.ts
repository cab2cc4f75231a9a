import type { Table } from '../../core/settings/overrides.ts'
import { namesOf, type ShieldNode, type Topology } from '../../core/settings/topology.ts'
import { DEFAULT_LINKS, type Links, regionsOf } from '../simulator/scenario.ts'
import { durationArgument, optional, type readArguments, wrongValue } from './command.ts'

const TEXT = { type: 'string' } as const
const TEXTS = { type: 'string', multiple: true } as const
const LONGEST_ROUND_TRIP_MS = 60_000

/** What `size` and `simulate` both need to be told, so that they speak of the same deployment. */
export const CONDITION_OPTIONS = {
  'edge-capacity': { type: 'string', default: '256MiB' },
  sample: TEXT,
  audience: TEXT,
  edges: TEXT,
  'client-rtt': TEXT,
  'edge-rtt': TEXT,
  'origin-rtt': TEXT,
  link: TEXTS,
} as const

export const CONDITION_HELP = `  --audience REGION,...      Where the readers are, such as weur,eeur (default: every region)
  --edges N                  For each region (default: the data centres that it lists, or 4)
  --edge-capacity SIZE       Of each Cache API; or a share of the distinct bytes (default 256MiB)
  --client-rtt DURATION      Reader to edge (default ${DEFAULT_LINKS.client}ms)
  --edge-rtt DURATION        Edge to its home shield (default ${DEFAULT_LINKS.edge}ms)
  --origin-rtt DURATION      Root to origin, with the origin's own time (default ${DEFAULT_LINKS.origin}ms)
  --link NODE:NODE=DURATION  Between two nodes (default: by geography). May be repeated
  --sample N                 Play about one URL in N; 1 plays all (default: by the size of the log)`

export type ConditionValues = ReturnType<typeof readArguments<typeof CONDITION_OPTIONS>>['values']

function roundTripArgument(flag: string, text: string): number {
  const ms = durationArgument(flag, text)
  return ms <= LONGEST_ROUND_TRIP_MS ? ms : wrongValue(flag, text, 'a duration of at most 1m')
}

export function linksOf(values: ConditionValues, topology: Topology): Links {
  const names = namesOf(topology.nodes)
  const pairs = (values.link ?? []).map((text): [string, number] => {
    const [, from = '', to = '', time = ''] = /^(.+):(.+)=(.+)$/.exec(text) ?? []
    if (from === to || !names.includes(from) || !names.includes(to)) {
      wrongValue('--link', text, `NODE:NODE=DURATION, with two of ${names.join(', ')}`)
    }
    return [`${from} ${to}`, roundTripArgument('--link', time)]
  })
  const given = (name: 'client' | 'edge' | 'origin'): number =>
    optional(`--${name}-rtt`, values[`${name}-rtt`], roundTripArgument) ?? DEFAULT_LINKS[name]
  return { client: given('client'), edge: given('edge'), origin: given('origin'), pairs: new Map(pairs) }
}

export function audienceOf({ audience }: ConditionValues, settings: Table): ShieldNode[] {
  const regions = regionsOf(settings)
  if (audience === undefined) return regions
  const wanted = audience.split(',').map((name) => name.trim())
  const unknown = wanted.find((name) => !namesOf(regions).includes(name))
  if (unknown !== undefined) wrongValue('--audience', unknown, `some of ${namesOf(regions).join(', ')}`)
  return regions.filter(({ name }) => wanted.includes(name))
}
