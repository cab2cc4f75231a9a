import { BARE_HOST, FIELDS, type Field, type Meaning, plainName } from '../fields.ts'
import { type Columns, noColumns } from './columns.ts'
import { type FormatContext, INSPECTED_LINES } from './format.ts'

export type JsonObject = Record<string, unknown>

/** One key at one place, with what it means. */
interface Key {
  path: string[]
  meaning: Meaning | undefined
  children: Map<string, Key>
  isUsed: boolean
}

/** A log whose keys are themselves data must not fill the memory. */
const MOST_KEYS = 4096
const DEEPEST = 8
/** Under these a familiar name means something else: `referer.url`, `upstream.status`, `log.file.path`. */
const FOREIGN_PARENT =
  /upstream|origin|backend|refer|redirect|^(file|agent|server|destination|geo|tls|user|err(or)?|cookies?|params|query|timings?)$/
const OF_THE_REQUEST = /^(http)?req(uest)?(headers)?$/
const NOT_OF_THE_REQUEST: Field[] = ['size', 'cachecontrol']
const OF_THE_RESPONSE = /^(http)?res(p|ponse)?(headers)?$/
const NOT_OF_THE_RESPONSE: Field[] = ['time', 'date']

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** A name may have any keys before it, as in `data.request.uri`, but the fewer the better. */
function meaningOf(path: string[], { meanings, columns: names }: FormatContext): Meaning | undefined {
  const parts = path.flatMap((key) => key.split('.')).map(plainName)
  for (let dropped = 0; dropped < parts.length; dropped++) {
    const name = parts.slice(dropped).join('')
    const meaning = meanings.get(name)
    if (!meaning) continue
    const { field, rank } = meaning
    const under = (parent: RegExp): boolean => parts.slice(0, dropped).some((part) => parent.test(part))
    const misleads =
      under(FOREIGN_PARENT) ||
      // No server logs the cost of a miss, so `graphql.cost` is an application's own.
      (field === 'cost' && dropped > 0) ||
      (under(OF_THE_REQUEST) && (NOT_OF_THE_REQUEST.includes(field) || name === 'contentlength')) ||
      (under(OF_THE_RESPONSE) && NOT_OF_THE_RESPONSE.includes(field))
    if (names[field] !== undefined || !misleads) return { field, rank: rank + 100 * dropped }
  }
  return undefined
}

/** Headers come as lists of values, and numbers quoted or bare. */
function textOf(value: unknown): string {
  if (typeof value === 'string') return value.trim()
  if (typeof value === 'number' || typeof value === 'boolean') return String(value)
  return Array.isArray(value)
    ? value
        .map(textOf)
        .join(', ')
        .replace(/^[, ]+$/, '')
    : ''
}

/** Turns objects of any shape into rows, with a cell for each of `FIELDS`. Lines need not have the same keys. */
export class JsonFields {
  /** The fields that some line has had. */
  readonly columns: Columns = noColumns()
  readonly #context: FormatContext
  readonly #root: Key = { path: [], meaning: undefined, children: new Map(), isUsed: false }
  #keys = 0
  #lines = 0

  constructor(context: FormatContext) {
    this.#context = context
  }

  cellsOf(object: JsonObject): string[] {
    const cells = FIELDS.map(() => '')
    const sources = new Map<Field, Key>()
    this.#lines++
    this.#walk(object, this.#root, cells, sources)
    const host = sources.get('host')
    const isBare = host?.path.length === 1 && plainName(host.path[0] ?? '') === BARE_HOST
    if (
      isBare &&
      this.#context.columns.host === undefined &&
      !sources.has('client') &&
      this.columns.client < 0
    ) {
      sources.delete('host')
    }
    for (const [field, key] of sources) {
      if (key.isUsed) continue
      key.isUsed = true
      this.columns[field] = FIELDS.indexOf(field)
      this.#context.layout.use(field, key.path.join('.'))
    }
    return cells
  }

  #walk(object: JsonObject, parent: Key, cells: string[], sources: Map<Field, Key>): void {
    for (const name in object) {
      const value = object[name]
      const key = parent.children.get(name) ?? this.#add(parent, name, value)
      if (!key) continue
      if (isJsonObject(value)) this.#walk(value, key, cells, sources)
      else if (key.meaning) {
        const { field, rank } = key.meaning
        const text = textOf(value)
        if (field === 'url' && this.#lines <= INSPECTED_LINES)
          this.#context.layout.inspect(key.path.join('.'), text)
        if (text === '' || rank >= (sources.get(field)?.meaning?.rank ?? Infinity)) continue
        sources.set(field, key)
        cells[FIELDS.indexOf(field)] = text
      } else if (this.#lines <= INSPECTED_LINES)
        this.#context.layout.inspect(key.path.join('.'), textOf(value))
    }
  }

  #add(parent: Key, name: string, value: unknown): Key | undefined {
    const path = [...parent.path, name]
    if (path.length > DEEPEST) return undefined
    const key = { path, meaning: meaningOf(path, this.#context), children: new Map(), isUsed: false }
    if (this.#keys++ < MOST_KEYS) parent.children.set(name, key)
    if (!isJsonObject(value)) this.#context.layout.saw(path.join('.'))
    return key
  }
}
