import { inlineToml } from '../util/toml.ts'
import { settingsSchema } from './schema.ts'

// Where a setting with an unknown name was meant to go. The schema itself says what may stand where.

/** As much of a schema as shows its names. */
interface Shape {
  type: string
  wrapped?: Shape
  item?: Shape
  entries?: Record<string, Shape>
}

interface Place {
  /** Such as `purge.` or `rules[].`, and empty at the top. */
  table: string
  name: string
  isList: boolean
}

const IN_A_RULE = 'rules[].'

function placesIn(table: string, { entries = {} }: Shape): Place[] {
  return Object.entries(entries).flatMap(([name, entry]) => {
    const shape = entry.wrapped ?? entry
    const inner = placesIn(`${table}${name}${shape.item ? '[]' : ''}.`, shape.item ?? shape)
    return [{ table, name, isList: shape.type === 'array' }, ...inner]
  })
}

/** Levenshtein's, but case, dashes and underscores make no difference. */
function distance(one: string, other: string): number {
  const [a = '', b = ''] = [one, other].map((name) => name.toLowerCase().replace(/[-_]/g, ''))
  let row = Array.from({ length: b.length + 1 }, (_, index) => index)
  for (let i = 0; i < a.length; i++) {
    let left = i
    row = row.map((above, j, before) => {
      left = Math.min(above + 1, left + 1, (before[j - 1] ?? i + 1) + Number(a[i] !== b[j - 1]))
      return left
    })
  }
  return row.at(-1) ?? 0
}

/** The nearest name wins. Among equals, one in the same table does, and then the first in the schema. */
function likeliest(table: string, name: string): Place | undefined {
  const slips = name.length < 8 ? 1 : 2
  const ranked = placesIn('', settingsSchema).flatMap((place) => {
    // `purgeMaxLag` is `purge.maxLag`.
    const spellings = [place.name, place.table.replace('.', '') + place.name]
    const away = Math.min(...spellings.map((spelling) => distance(name.slice(0, 64), spelling)))
    return away <= slips ? [{ place, rank: 2 * away + Number(place.table !== table) }] : []
  })
  return ranked.sort((a, b) => a.rank - b.rank)[0]?.place
}

/** What to say of the unknown setting at `path`, such as `rules[0].maxLag`. `names` lists those of its table. */
export function adviceOnUnknown(path: string, name: string, value: unknown, names: string): string {
  const table = path
    .slice(0, path.length - name.length)
    .replace(/\[\d+\]/g, '[]')
    .replace(/^extraRules/, 'rules')
  const place = likeliest(table, name.slice(name.lastIndexOf('.') + 1))
  if (!place) return `expected ${names}`
  const written = inlineToml(place.isList && !Array.isArray(value) ? [value] : value)
  const line = `${place.name} = ${written}`
  if (place.table === table) return `expected ${names}. Did you mean ${place.name}?`
  if (place.table === IN_A_RULE)
    return `it belongs in a rule: write ${line} under [[vars.SHOAL.rules]], or give --set 'extraRules=[{ ${line} }]'`
  const parent = `vars.SHOAL.${place.table}`.slice(0, -1)
  const header = parent.endsWith('[]') ? `[[${parent.slice(0, -2)}]]` : `[${parent}]`
  // In TOML, a line after a rule's header is part of that rule.
  const outside = table === IN_A_RULE ? ', not a field of a rule' : ''
  return `it is ${place.table}${place.name}${outside}: write ${line} under ${header}`
}
