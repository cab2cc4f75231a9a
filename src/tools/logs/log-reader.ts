import { createReadStream } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import { messageOf } from '../../core/util/errors.ts'
import { textBytes } from './bytes.ts'
import { FileParser, type ParseOptions } from './file-parser.ts'
import { readLines } from './lines.ts'
import type { LogRecord, SkipReason } from './record.ts'
import type { LogSummary } from './summary.ts'
import { mergeByTime, type Sequence, sortNearby } from './time-order.ts'

export const STANDARD_INPUT = '-'

export interface ReadOptions extends ParseOptions {
  /** Lets a file have no usable line, as long as another has one. */
  allowEmpty?: boolean
  /** Called for each batch, with the share of the bytes that are read, if their total is known. */
  onProgress?(records: number, share: number | undefined): void
}

/** With more files than this, each is opened only when its time comes: CDNs deliver thousands. */
const MAX_FILES_OPENED_AT_ONCE = 32

const SYSTEM_ERRORS: Record<string, string> = {
  ENOENT: 'no such file',
  EACCES: 'no permission to read it',
  EISDIR: 'this is a folder; name the files in it',
}

const nameOf = (path: string): string => (path === STANDARD_INPUT ? 'standard input' : path)

function failure(path: string, error: unknown): Error {
  const cause = SYSTEM_ERRORS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)
  return new Error(`${nameOf(path)}: ${cause}`, { cause: error })
}

/** Undefined for a pipe, which has no length and can be read only once. */
async function lengthOf(path: string, seen: Set<string>): Promise<number | undefined> {
  if (path === STANDARD_INPUT) return undefined
  const stats = await stat(path).catch((error: unknown) => Promise.reject(failure(path, error)))
  if (!stats.isFile()) return undefined
  // Overlapping globs do this, and every repeated request would count as a hit.
  const file = await realpath(path)
  if (seen.has(file)) throw new Error(`${path}: this file is named twice`)
  seen.add(file)
  return stats.size
}

/**
 * Streams the cacheable requests of any number of logs, in time order. A reader is good for one pass.
 *
 * @example
 * const log = new LogReader(['access.log', 'access.log.1.gz'])
 * for await (const batch of log.batches()) for (const { url, size } of batch) count(url, size)
 * console.log(log.summary().skippedByReason)
 */
export class LogReader {
  readonly #files: { path: string; parser: FileParser }[]
  readonly #options: ReadOptions
  readonly #totals = { records: 0, outOfOrder: 0, firstTime: 0, lastTime: 0 }
  #bytesRead = 0

  constructor(paths: string[], options: ReadOptions = {}) {
    this.#files = paths.map((path) => ({ path, parser: new FileParser(options) }))
    this.#options = options
  }

  /** One record at a time. `batches` is faster. */
  async *records(): AsyncGenerator<LogRecord> {
    for await (const batch of this.batches()) yield* batch
  }

  /** Records in batches. Time never goes backwards. */
  async *batches(): AsyncGenerator<LogRecord[]> {
    const sources: Sequence<LogRecord>[] = []
    const seen = new Set<string>()
    let totalBytes = 0
    for (const { path, parser } of this.#files) {
      const length = await lengthOf(path, seen)
      totalBytes += length ?? Number.NaN
      const deferred = length !== undefined && this.#files.length > MAX_FILES_OPENED_AT_ONCE
      const start = deferred ? await this.#startOf(path) : Number.NEGATIVE_INFINITY
      sources.push({ start, open: () => sortNearby(this.#read(path, parser)) })
    }
    this.#bytesRead = 0
    for await (const batch of mergeByTime(sources)) {
      this.#account(batch)
      this.#options.onProgress?.(this.#totals.records, totalBytes ? this.#bytesRead / totalBytes : undefined)
      yield batch
    }
    if (this.#totals.records === 0) throw new Error('none of the logs has a usable line')
  }

  summary(): LogSummary {
    const reasons = new Map<SkipReason, LogSummary['skippedByReason'][number]>()
    for (const { path, parser } of this.#files) {
      for (const skipped of parser.skipped.values()) {
        const earlier = reasons.get(skipped.reason)
        if (earlier) earlier.count += skipped.count
        else reasons.set(skipped.reason, { ...skipped, file: nameOf(path) })
      }
    }
    const skippedByReason = [...reasons.values()].sort((a, b) => b.count - a.count)
    return {
      formats: [...new Set(this.#files.flatMap(({ parser }) => parser.format ?? []))],
      skipped: skippedByReason.reduce((sum, { count }) => sum + count, 0),
      skippedByReason,
      ...this.#totals,
    }
  }

  #account(batch: LogRecord[]): void {
    const totals = this.#totals
    if (totals.records === 0) totals.firstTime = totals.lastTime = batch[0]?.time ?? 0
    for (const record of batch) {
      if (record.time < totals.lastTime) {
        totals.outOfOrder++
        record.time = totals.lastTime
      } else totals.lastTime = record.time
    }
    totals.records += batch.length
  }

  async #startOf(path: string): Promise<number> {
    for await (const [first] of sortNearby(this.#read(path, new FileParser(this.#options)))) {
      if (first) return first.time
    }
    return Number.NEGATIVE_INFINITY
  }

  async *#chunks(path: string): AsyncGenerator<Buffer> {
    const stream =
      path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: 256 * 1024 })
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      this.#bytesRead += chunk.length
      yield chunk
    }
  }

  async *#read(path: string, parser: FileParser): AsyncGenerator<LogRecord[]> {
    try {
      for await (const lines of readLines(textBytes(this.#chunks(path)))) yield parser.parse(lines)
      if (parser.records === 0 && !this.#options.allowEmpty) throw new Error(parser.whyEmpty())
    } catch (error) {
      throw failure(path, error)
    }
  }
}
