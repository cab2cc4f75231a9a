import type { Field } from './fields.ts'

const MOST_NAMES = 200

/** What the columns or fields of one file were taken for. A format fills it in as it reads. */
export class Layout {
  readonly #used = new Map<Field, Set<string>>()
  readonly #seen = new Set<string>()
  /** Unused columns whose values look like a field. */
  readonly suspects = new Map<Field, string>()

  use(field: Field, name: string): void {
    const names = this.#used.get(field)
    if (!names) this.#used.set(field, new Set([name]))
    else if (names.size < MOST_NAMES) names.add(name)
  }

  /** It counts as unused unless it is used too. */
  saw(name: string): void {
    if (this.#seen.size < MOST_NAMES) this.#seen.add(name)
  }

  /** Looks at a value that no field took. */
  inspect(name: string, value: string): void {
    if (/^(200|30[124]|404)(\.0+)?$/.test(value)) this.suspects.set('status', name)
    else if (/^(GET|POST|HEAD)$/.test(value)) this.suspects.set('method', name)
    else if (/^[A-Z]{3,9} \S+ HTTP\//.test(value)) this.suspects.set('url', name)
  }

  get used(): Partial<Record<Field, string[]>> {
    return Object.fromEntries([...this.#used].map(([field, names]) => [field, [...names]]))
  }

  get unused(): string[] {
    const used = new Set([...this.#used.values()].flatMap((names) => [...names]))
    return [...this.#seen].filter((name) => !used.has(name))
  }
}
