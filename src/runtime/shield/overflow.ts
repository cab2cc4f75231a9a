import type { Overflow } from '../../core/body/window.ts'
import { MiB } from '../../core/util/units.ts'
import type { Database } from '../durable/database.ts'

/** A shard's copies take at most 8 GB of the object's 10. */
const MAX_BYTES = 1024 * MiB

/** Holds what slow readers have yet to take of bodies that are not stored. */
export class ShieldOverflow implements Overflow {
  readonly #database: Database
  readonly #sizes = new Map<number, number>()
  #bytes = 0
  #last = 0

  constructor(database: Database) {
    this.#database = database
    database.run('CREATE TABLE IF NOT EXISTS overflow (page INTEGER PRIMARY KEY, bytes BLOB)')
    // Their readers ended with the instance that wrote them.
    if (database.run('SELECT page FROM overflow LIMIT 1').length > 0) database.run('DELETE FROM overflow')
  }

  write(bytes: Uint8Array): number | undefined {
    if (this.#bytes + bytes.length > MAX_BYTES) return undefined
    const page = ++this.#last
    try {
      this.#database.run('INSERT INTO overflow VALUES (?, ?)', page, bytes)
    } catch {
      return undefined
    }
    this.#sizes.set(page, bytes.length)
    this.#bytes += bytes.length
    return page
  }

  read(page: number, start: number, length: number): Uint8Array {
    const query = 'SELECT substr(bytes, ?, ?) AS bytes FROM overflow WHERE page = ?'
    const [found] = this.#database.run<{ bytes: ArrayBuffer }>(query, start + 1, length, page)
    if (!found) throw new Error('a page of the overflow is gone')
    return new Uint8Array(found.bytes)
  }

  free(page: number): void {
    this.#bytes -= this.#sizes.get(page) ?? 0
    this.#sizes.delete(page)
    this.#database.run('DELETE FROM overflow WHERE page = ?', page)
  }
}
