import { concat, split } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import { pack, unpack } from '../../core/util/pack.ts'
import { MiB } from '../../core/util/units.ts'
import type { Database } from './database.ts'

const CHECKPOINT_FORMAT = 1
/** A row may hold 2 MB. */
const PAGE_BYTES = MiB
const PAGES_PER_PART = 1000
const PARTS = { state: 0, registry: 1, journal: 2, purges: 3, lease: 4 } as const

export type Part = keyof typeof PARTS

/** What an object keeps in memory, written as a few large rows instead of one for each change. */
export class Checkpoints {
  readonly #database: Database

  constructor(database: Database) {
    this.#database = database
    database.run('CREATE TABLE IF NOT EXISTS pages (page INTEGER PRIMARY KEY, bytes BLOB NOT NULL)')
  }

  /** Undefined if there is none, or it is of a format that this code does not know. */
  load<State>(part: Part): State | undefined {
    const first = PARTS[part] * PAGES_PER_PART
    const pages = this.#database.run<{ bytes: ArrayBuffer }>(
      'SELECT bytes FROM pages WHERE page >= ? AND page < ? ORDER BY page',
      first,
      first + PAGES_PER_PART,
    )
    if (pages.length === 0) return undefined
    try {
      const saved = unpack(concat(pages.map(({ bytes }) => new Uint8Array(bytes))))
      const { format, state } = saved as { format: number; state: State }
      return format === CHECKPOINT_FORMAT ? state : undefined
    } catch (error) {
      console.error(`shoal: a checkpoint cannot be read: ${messageOf(error)}`)
      return undefined
    }
  }

  /** Returns the number of pages. */
  save(part: Part, state: unknown): number {
    const first = PARTS[part] * PAGES_PER_PART
    const pages = split(pack({ format: CHECKPOINT_FORMAT, state }), PAGE_BYTES)
    this.#database.atomically(() => {
      for (const [index, bytes] of pages.entries()) {
        this.#database.run(
          'INSERT INTO pages VALUES (?, ?) ON CONFLICT (page) DO UPDATE SET bytes = excluded.bytes',
          first + index,
          bytes,
        )
      }
      this.#database.run(
        'DELETE FROM pages WHERE page >= ? AND page < ?',
        first + pages.length,
        first + PAGES_PER_PART,
      )
    })
    return pages.length
  }
}
