import { textBytes } from './bytes.ts'
import { FileParser, type ParseOptions } from './file-parser.ts'
import { readLines } from './lines.ts'
import type { Reading } from './reading-notes.ts'
import type { LogRecord, SkipReason } from './record.ts'
import { failure, type Source, Sources } from './sources.ts'
import type { LogSummary } from './summary.ts'
import { mergeByTime, type Sequence, sortNearby } from './time-order.ts'

export interface ReadOptions extends ParseOptions {
  /** Lets a file have no usable line, as long as another has one. */
  allowEmpty?: boolean
  /** Called for each batch, with the share of the bytes that are read, if their total is known. */
  onProgress?(records: number, share: number | undefined): void
}

/** With more files than this, each is opened only when its time comes: CDNs deliver thousands. */
const MAX_FILES_OPENED_AT_ONCE = 32

/**
 * Streams the cacheable requests of any number of logs, in time order. A reader is good for one pass.
 *
 * @example
 * const log = new LogReader(['access.log', 'access.log.1.gz'])
 * for await (const batch of log.batches()) for (const { url, size } of batch) count(url, size)
 * console.log(log.summary().skippedByReason)
 */
export class LogReader {
  readonly #paths: string[]
  readonly #files: { source: Source; parser: FileParser }[] = []
  readonly #options: ReadOptions
  readonly #totals = { records: 0, outOfOrder: 0, firstTime: 0, lastTime: 0 }
  #bytesRead = 0

  constructor(paths: string[], options: ReadOptions = {}) {
    this.#paths = paths
    this.#options = options
  }

  /** One record at a time. `batches` is faster. */
  async *records(): AsyncGenerator<LogRecord> {
    for await (const batch of this.batches()) yield* batch
  }

  /** Records in batches. Time never goes backwards. */
  async *batches(): AsyncGenerator<LogRecord[]> {
    const sources = new Sources()
    try {
      for (const path of this.#paths) {
        for (const source of await sources.at(path))
          this.#files.push({ source, parser: new FileParser(this.#options) })
      }
      yield* this.#merged()
    } finally {
      sources.close()
    }
  }

  summary(): LogSummary {
    const reasons = new Map<SkipReason, LogSummary['skippedByReason'][number]>()
    for (const { source, parser } of this.#files) {
      for (const skipped of parser.skipped.values()) {
        const earlier = reasons.get(skipped.reason)
        if (earlier) earlier.count += skipped.count
        else reasons.set(skipped.reason, { ...skipped, file: source.name })
      }
    }
    const skippedByReason = [...reasons.values()].sort((a, b) => b.count - a.count)
    return {
      formats: [...new Set(this.#files.flatMap(({ parser }) => parser.format ?? []))],
      readings: this.#readings(),
      skipped: skippedByReason.reduce((sum, { count }) => sum + count, 0),
      skippedByReason,
      ...this.#totals,
    }
  }

  #readings(): Reading[] {
    const readings = new Map<string, Reading>()
    for (const { source, parser } of this.#files) {
      const reading = parser.reading()
      if (!reading) continue
      const key = JSON.stringify([reading.format, Object.entries(reading.used).sort(), reading.assumed])
      const same = readings.get(key) ?? { ...reading, files: [] }
      same.files.push(source.name)
      same.unused = [...new Set([...same.unused, ...reading.unused])]
      readings.set(key, same)
    }
    return [...readings.values()]
  }

  async *#merged(): AsyncGenerator<LogRecord[]> {
    const sequences: Sequence<LogRecord>[] = []
    let totalBytes = 0
    for (const { source, parser } of this.#files) {
      totalBytes += source.length ?? Number.NaN
      const deferred = source.length !== undefined && this.#files.length > MAX_FILES_OPENED_AT_ONCE
      const start = deferred ? await this.#startOf(source) : Number.NEGATIVE_INFINITY
      sequences.push({ start, open: () => sortNearby(this.#read(source, parser)) })
    }
    this.#bytesRead = 0
    for await (const batch of mergeByTime(sequences)) {
      this.#account(batch)
      this.#options.onProgress?.(this.#totals.records, totalBytes ? this.#bytesRead / totalBytes : undefined)
      yield batch
    }
    if (this.#totals.records === 0) throw new Error('none of the logs has a usable line')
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

  async #startOf(source: Source): Promise<number> {
    for await (const [first] of sortNearby(this.#read(source, new FileParser(this.#options)))) {
      if (first) return first.time
    }
    return Number.NEGATIVE_INFINITY
  }

  async *#chunks(source: Source): AsyncGenerator<Buffer> {
    for await (const chunk of await source.open()) {
      this.#bytesRead += chunk.length
      yield chunk
    }
  }

  async *#read(source: Source, parser: FileParser): AsyncGenerator<LogRecord[]> {
    try {
      for await (const lines of readLines(textBytes(this.#chunks(source)))) yield parser.parse(lines)
      yield parser.finish()
      if (parser.records > 0 || this.#options.allowEmpty) return
      throw new Error(
        parser.whyEmpty() +
          (this.#files.length > 1 ? '\nWith --allow-empty such a file is passed over.' : ''),
      )
    } catch (error) {
      throw failure(source.name, error)
    }
  }
}
