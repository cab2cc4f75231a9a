import type { Writable } from 'node:stream'
import { ignore, within } from '../../core/util/async.ts'
import { KiB } from '../../core/util/units.ts'
import { counted } from '../report/format.ts'

const MOST_UNWRITTEN = 256 * KiB
const LAST_LINES_MS = 500

interface Output extends Writable {
  isTTY?: boolean
  _handle?: { setBlocking?(blocking: boolean): void }
}

/** Writes lines that are better lost than waited for: a reader that is slow or gone holds nothing up. */
export class LineWriter {
  readonly #output: Output
  #dropped = 0

  constructor(output: Output) {
    this.#output = output.on('error', ignore).on('drain', () => this.#admitLoss())
  }

  write(line: string): void {
    const output = this.#output
    if (!output.writable) return
    if (output.writableLength > MOST_UNWRITTEN) {
      this.#dropped++
      return
    }
    // Any child process that inherits a pipe, as the bundler does, makes it blocking for this one too.
    if (!output.isTTY) output._handle?.setBlocking?.(false)
    output.write(`${line}\n`)
  }

  /** False if lines are still unread. They would keep the process from ending. */
  async flush(): Promise<boolean> {
    const output = this.#output
    if (output.writable && output.writableLength > 0)
      await within(LAST_LINES_MS, new Promise((resolve) => output.write('', resolve)))
    return !output.writable || output.writableLength === 0
  }

  #admitLoss(): void {
    const dropped = this.#dropped
    this.#dropped = 0
    if (dropped > 0) this.write(`${counted(dropped, 'line')} left out, since the output was not being read.`)
  }
}
