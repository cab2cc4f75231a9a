import { type Body, PIECE_BYTES, SMALL_BODY_BYTES } from '../../core/body/body.ts'
import { COPY_FORMAT, type Copy } from '../../core/http/copy.ts'
import { concat, regroup } from '../../core/util/bytes.ts'
import { MiB } from '../../core/util/units.ts'
import type { Database } from '../durable/database.ts'

/** A row may hold 2 MB, and the first also holds the head. */
const CHUNK_BYTES = MiB
const CHUNKS_PER_ROW = 64
/** SQLite loads a whole chunk for each piece of it, so pieces are larger while there are few readers to hold them. */
const FEW_READERS = 16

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
  /** Absent unless the body is small. */
  bytes?: Uint8Array
}

/** Copies in SQLite: one row for the head and the first chunk, and one for each further chunk. */
export class Rows {
  readonly #database: Database
  /** Bodies being read, whose chunks outlive an eviction until the last reader is done. */
  readonly #readers = new Map<number, number>()
  readonly #doomed = new Set<number>()
  #open = 0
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
    const [found] = this.#database.run<{ head: string; body: ArrayBuffer | null }>(
      'SELECT head, CASE WHEN length(body) <= ? THEN body END AS body FROM copies WHERE row = ?',
      SMALL_BODY_BYTES,
      slot.row,
    )
    const copy = found && parseHead(found.head)
    return copy && { copy, bytes: found.body ? new Uint8Array(found.body) : undefined }
  }

  whole({ row }: Slot, { copy, bytes }: StoredRow): Uint8Array {
    const count = Math.ceil((copy.size ?? 0) / CHUNK_BYTES)
    return (
      bytes ??
      concat(Array.from({ length: count }, (_, index) => this.#piece(row, index * CHUNK_BYTES, CHUNK_BYTES)))
    )
  }

  /** A large body is read a piece at a time, as its reader asks. */
  body({ row }: Slot, { copy, bytes }: StoredRow): Body {
    if (bytes) return bytes
    this.#readers.set(row, (this.#readers.get(row) ?? 0) + 1)
    this.#open++
    let offset = 0
    let isOpen = true
    const close = (): void => {
      if (isOpen) this.#closed(row)
      isOpen = false
    }
    const read = async (): Promise<Uint8Array | undefined> => {
      if (offset >= (copy.size ?? 0)) close()
      if (!isOpen) return undefined
      const piece = this.#piece(row, offset, this.#open <= FEW_READERS ? SMALL_BODY_BYTES : PIECE_BYTES)
      offset += piece.length
      if (offset >= (copy.size ?? 0)) close()
      return piece
    }
    const seek = (to: number): void => {
      offset = to
    }
    return { read, seek, cancel: close }
  }

  /** Stores a copy in place of others. Overwriting one of their rows is billed as one write instead of two. */
  write(slot: Omit<Slot, 'row'>, copy: Copy, body: Uint8Array[], replaced: Slot[]): Slot {
    const row = ++this.#last
    const chunks = regroup(body, CHUNK_BYTES)
    const values = [
      row,
      slot.object,
      slot.variant,
      slot.size,
      slot.expires,
      JSON.stringify(copy),
      chunks.next().value,
    ]
    const [reused, ...others] = replaced
    this.#database.atomically(() => {
      if (reused) this.#dropChunks(reused)
      const overwritten =
        reused &&
        this.#database.run(
          `UPDATE copies SET row = ?, object = ?, variant = ?, size = ?, expires = ?, head = ?, body = ?
           WHERE row = ? RETURNING row`,
          ...values,
          reused.row,
        ).length > 0
      if (!overwritten) this.#database.run('INSERT INTO copies VALUES (?, ?, ?, ?, ?, ?, ?)', ...values)
      for (const other of others) this.delete(other)
      let chunk = row * CHUNKS_PER_ROW
      for (const bytes of chunks)
        this.#database.run('INSERT OR REPLACE INTO chunks VALUES (?, ?)', ++chunk, bytes)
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
    this.#dropChunks(slot)
    this.#database.run('DELETE FROM copies WHERE row = ?', slot.row)
  }

  /** Up to `length` bytes of a body from `offset`, as far as the end of their chunk. */
  #piece(row: number, offset: number, length: number): Uint8Array {
    const index = Math.floor(offset / CHUNK_BYTES)
    const [query, key] =
      index === 0 && !this.#doomed.has(row)
        ? ['SELECT substr(body, ?, ?) AS bytes FROM copies WHERE row = ?', row]
        : ['SELECT substr(bytes, ?, ?) AS bytes FROM chunks WHERE chunk = ?', row * CHUNKS_PER_ROW + index]
    const [found] = this.#database.run<{ bytes: ArrayBuffer | null }>(
      query,
      (offset % CHUNK_BYTES) + 1,
      length,
      key,
    )
    if (!found?.bytes?.byteLength) throw new Error('a stored body lacks a chunk')
    return new Uint8Array(found.bytes)
  }

  /** To be called before the copy's own row goes, since its readers may still need the first chunk. */
  #dropChunks({ row, size }: Slot): void {
    if (this.#readers.has(row)) {
      this.#doomed.add(row)
      this.#database.run('INSERT OR IGNORE INTO doomed VALUES (?)', row)
      this.#database.run(
        'INSERT OR IGNORE INTO chunks SELECT ?, body FROM copies WHERE row = ?',
        row * CHUNKS_PER_ROW,
        row,
      )
    } else if (size > CHUNK_BYTES) this.#sweep(row)
  }

  #closed(row: number): void {
    this.#open--
    const left = (this.#readers.get(row) ?? 1) - 1
    if (left > 0) this.#readers.set(row, left)
    else this.#readers.delete(row)
    if (left === 0 && this.#doomed.delete(row)) this.#sweep(row)
  }

  #sweep(row: number): void {
    this.#database.run(
      'DELETE FROM chunks WHERE chunk >= ? AND chunk < ?',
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
