import { basename } from 'node:path'
import { FIELDS, type Field, plainName } from './fields.ts'
import type { Layout } from './layout.ts'

/** How files with the same format and columns were read. */
export interface Reading {
  format: string
  files: string[]
  /** For each field, the columns that it came from. */
  used: Partial<Record<Field, string[]>>
  unused: string[]
  assumed: string[]
  /** Unused columns whose values look like a field that is missing, or like a better source of the URL. */
  suspects: Partial<Record<Field, string>>
}

const SHOWN_UNUSED = 12
/** nginx's `$uri` and its like are the path after rewrites and without the query, so many URLs share one. */
const PATH_ALONE = /^(uri|(url)?path)$/
/** What the reports of analytics tools and sampled logs call the number of requests that a row stands for. */
const COUNT = /^(requests|hits|count|requestcount|(page)?views|sampleinterval)$/

function assumptions({ used }: Layout, isInFileOrder: boolean, hasRequestLines: boolean): string[] {
  return [
    (isInFileOrder || !(used.time ?? used.date)) && 'the requests came in file order',
    !(used.client ?? used.forwarded ?? used.colo) && 'each request is from another client',
    !used.method && !hasRequestLines && 'every request is a GET',
    !used.status && 'every status is 200',
    !(used.size ?? used.sent) && 'every size is that of --assume-size',
  ].filter((assumption) => assumption !== false)
}

export function readingOf(
  format: string,
  layout: Layout,
  facts: { isInFileOrder: boolean; hasMethods: boolean },
): Omit<Reading, 'files'> {
  const { used, unused, suspects } = layout
  const isWanted = (field: Field, name: string): boolean =>
    field === 'url'
      ? unused.includes(name) && (used.url ?? []).some((each) => PATH_ALONE.test(plainName(each)))
      : !used[field] && !(field === 'method' && facts.hasMethods)
  return {
    format,
    used,
    unused,
    assumed: assumptions(layout, facts.isInFileOrder, facts.hasMethods),
    suspects: Object.fromEntries([...suspects].filter(([field, name]) => isWanted(field, name))),
  }
}

function describe({ format, files, used, unused, assumed }: Reading): string {
  const others = files.length > 1 ? ` and ${files.length - 1} more` : ''
  const taken = FIELDS.flatMap((field) => (used[field] ? [`${field} = ${used[field].join(' or ')}`] : []))
  const more =
    unused.length > SHOWN_UNUSED ? ` and ${unused.length - SHOWN_UNUSED} more, which --json lists` : ''
  return [
    `Read ${basename(files[0] ?? '')}${others} as ${format}: ${taken.join(', ')}.`,
    unused.length > 0 && `Unused: ${unused.slice(0, SHOWN_UNUSED).join(', ')}${more}.`,
    assumed.length > 0 && `Assumed: ${assumed.join('; ')}.`,
  ]
    .filter(Boolean)
    .join(' ')
}

/** Says which column was taken for what, which were left unused, and what had to be assumed. */
export function readingNotes(readings: Reading[]): string[] {
  return readings.flatMap((reading) => [
    describe(reading),
    ...reading.unused
      .filter((name) => COUNT.test(plainName(name)))
      .map(
        (name) =>
          `The unused column "${name}" looks like a count, but each line is taken for one request. ` +
          'If a line sums up several, the results are wrong: export the requests themselves.',
      ),
    ...Object.entries(reading.suspects).map(
      ([field, name]) =>
        `The unused column "${name}" looks like the ${field}. If it is, give --columns "${field}=${name}".`,
    ),
  ])
}
