import type { Count } from '../../core/stats/counters.ts'

export type Parameter = string | number | Uint8Array | null

/** A Durable Object's SQLite, with a count of the rows that Cloudflare bills. */
export class Database {
  readonly #storage: DurableObjectStorage
  readonly #count: Count

  constructor(storage: DurableObjectStorage, count: Count) {
    this.#storage = storage
    this.#count = count
  }

  get size(): number {
    return this.#storage.sql.databaseSize
  }

  run<Row extends Record<string, SqlStorageValue>>(query: string, ...parameters: Parameter[]): Row[] {
    const cursor = this.#storage.sql.exec<Row>(query, ...parameters)
    const rows = cursor.toArray()
    this.#count('rows_read', cursor.rowsRead)
    if (cursor.rowsWritten > 0) this.#count('rows_written', cursor.rowsWritten)
    return rows
  }

  atomically<Result>(work: () => Result): Result {
    return this.#storage.transactionSync(work)
  }
}
