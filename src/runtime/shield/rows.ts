import type { Body } from '../../core/body/body.ts'
import { COPY_FORMAT, type Copy } from '../../core/http/copy.ts'
import { concat, split } from '../../core/util/bytes.ts'
import { MiB } from '../../core/util/units.ts'
import type { Database } from '../durable/database.ts'

/** A row may hold 2 MB, and the first also holds the head. */
const CHUNK_BYTES = MiB
const CHUNKS_PER_ROW = 64

/** Where one copy is, and what the shield must know of it without reading it. */
export type Slot = {
  /** Never used twice, so a slot that outlived its row finds nothing. */
  row: number
  object: number
  variant: number
  /** Body and head together. */
  size: number
  /** Zero for a copy that is never fresh. */
  expires: number
}

export interface StoredRow {
  copy: Copy
  first: Uint8Array
}

/** Copies in SQLite: one row for the head and the first chunk, and one for each further chunk. */
export class Rows {
  readonly #database: Database
  /** Bodies being read, whose chunks outlive an eviction until the last reader is done. */
  readonly #readers = new Map<number, number>()
  readonly #doomed = new Set<number>()
  #last: number

  /** `last` is the highest row number ever given out, as far as the checkpoint knows. */
  constructor(database: Database, last: number) {
    this.#database = database
    database.run(
      `CREATE TABLE IF NOT EXISTS copies (row INTEGER PRIMARY KEY, object INTEGER, variant INTEGER,
         size INTEGER, expires INTEGER, head TEXT, body BLOB)`,
    )
    database.run('CREATE TABLE IF NOT EXISTS chunks (chunk INTEGER PRIMARY KEY, bytes BLOB)')
    database.run('CREATE TABLE IF NOT EXISTS doomed (row INTEGER PRIMARY KEY)')
    const [highest] = database.run<{ row: number | null }>('SELECT max(row) AS row FROM copies')
    this.#last = Math.max(last, highest?.row ?? 0)
    for (const { row } of database.run<{ row: number }>('SELECT row FROM doomed')) this.#sweep(row)
  }

  get last(): number {
    return this.#last
  }

  after(row: number): Slot[] {
    return this.#database.run<Slot>(
      'SELECT row, object, variant, size, expires FROM copies WHERE row > ? ORDER BY row',
      row,
    )
  }

  numbers(): Set<number> {
    return new Set(this.#database.run<{ row: number }>('SELECT row FROM copies').map(({ row }) => row))
  }

  head(slot: Slot): Copy | undefined {
    const [found] = this.#database.run<{ head: string }>('SELECT head FROM copies WHERE row = ?', slot.row)
    return found && parseHead(found.head)
  }

  read(slot: Slot): StoredRow | undefined {
    const [found] = this.#database.run<{ head: string; body: ArrayBuffer }>(
      'SELECT head, body FROM copies WHERE row = ?',
      slot.row,
    )
    const copy = found && parseHead(found.head)
    return copy && { copy, first: new Uint8Array(found.body) }
  }

  whole({ row }: Slot, { copy, first }: StoredRow): Uint8Array {
    const count = Math.ceil((copy.size ?? 0) / CHUNK_BYTES)
    return concat(
      Array.from({ length: count }, (_, index) => (index === 0 ? first : this.#chunk(row, index))),
    )
  }

  /** A large body is read a chunk at a time, as its reader asks. */
  body({ row }: Slot, { copy, first }: StoredRow): Body {
    const count = Math.ceil((copy.size ?? 0) / CHUNK_BYTES)
    if (count <= 1) return first
    this.#readers.set(row, (this.#readers.get(row) ?? 0) + 1)
    let next = 0
    const close = (): void => {
      if (next < count) this.#closed(row)
      next = count
    }
    const read = async (): Promise<Uint8Array | undefined> => {
      if (next === count) return undefined
      const chunk = next === 0 ? first : this.#chunk(row, next)
      if (next === count - 1) close()
      else next++
      return chunk
    }
    return { read, cancel: close }
  }

  /** Stores a copy in place of others. Overwriting one of their rows is billed as one write instead of two. */
  write(slot: Omit<Slot, 'row'>, copy: Copy, body: Uint8Array, replaced: Slot[]): Slot {
    const row = ++this.#last
    const [first = body, ...rest] = split(body, CHUNK_BYTES)
    const values = [row, slot.object, slot.variant, slot.size, slot.expires, JSON.stringify(copy), first]
    const [reused, ...others] = replaced
    this.#database.atomically(() => {
      const overwritten =
        reused &&
        this.#database.run(
          `UPDATE copies SET row = ?, object = ?, variant = ?, size = ?, expires = ?, head = ?, body = ?
           WHERE row = ? RETURNING row`,
          ...values,
          reused.row,
        ).length > 0
      if (reused) this.#dropChunks(reused)
      if (!overwritten) this.#database.run('INSERT INTO copies VALUES (?, ?, ?, ?, ?, ?, ?)', ...values)
      for (const other of others) this.delete(other)
      for (const [index, bytes] of rest.entries()) {
        this.#database.run(
          'INSERT OR REPLACE INTO chunks VALUES (?, ?)',
          row * CHUNKS_PER_ROW + index + 1,
          bytes,
        )
      }
    })
    return { ...slot, row }
  }

  rewriteHead(slot: Slot, copy: Copy): void {
    this.#database.run(
      'UPDATE copies SET expires = ?, head = ? WHERE row = ?',
      slot.expires,
      JSON.stringify(copy),
      slot.row,
    )
  }

  delete(slot: Slot): void {
    this.#database.run('DELETE FROM copies WHERE row = ?', slot.row)
    this.#dropChunks(slot)
  }

  #chunk(row: number, index: number): Uint8Array {
    const [found] = this.#database.run<{ bytes: ArrayBuffer }>(
      'SELECT bytes FROM chunks WHERE chunk = ?',
      row * CHUNKS_PER_ROW + index,
    )
    if (!found) throw new Error('a stored body lacks a chunk')
    return new Uint8Array(found.bytes)
  }

  #dropChunks({ row, size }: Slot): void {
    if (size <= CHUNK_BYTES) return
    if (this.#readers.has(row)) {
      this.#doomed.add(row)
      this.#database.run('INSERT OR IGNORE INTO doomed VALUES (?)', row)
    } else this.#sweep(row)
  }

  #closed(row: number): void {
    const left = (this.#readers.get(row) ?? 1) - 1
    if (left > 0) this.#readers.set(row, left)
    else this.#readers.delete(row)
    if (left === 0 && this.#doomed.delete(row)) this.#sweep(row)
  }

  #sweep(row: number): void {
    this.#database.run(
      'DELETE FROM chunks WHERE chunk > ? AND chunk < ?',
      row * CHUNKS_PER_ROW,
      (row + 1) * CHUNKS_PER_ROW,
    )
    this.#database.run('DELETE FROM doomed WHERE row = ?', row)
  }
}

function parseHead(json: string): Copy | undefined {
  const copy = JSON.parse(json) as Copy
  return copy.format === COPY_FORMAT ? copy : undefined
}
