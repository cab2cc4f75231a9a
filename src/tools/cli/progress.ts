/** Tells a waiting user what a command is doing, on standard error. Quick work shows nothing. */
export interface Progress {
  /** Cheap enough to call for every batch. `share` runs from 0 to 1. */
  update(activity: string, share?: number): void
  /** Clears the line, before results or an error are printed. */
  done(): void
}

interface Output {
  isTTY?: boolean
  write(text: string): unknown
}

const QUIET_START_MS = 1000
const TERMINAL_INTERVAL_MS = 100
const FILE_INTERVAL_MS = 5000
const CLEAR_LINE = '\r\x1b[K'

export function startProgress(output: Output = process.stderr, now: () => number = Date.now): Progress {
  let due = now() + QUIET_START_MS
  let shown = false
  return {
    update(activity, share) {
      if (now() < due) return
      due = now() + (output.isTTY ? TERMINAL_INTERVAL_MS : FILE_INTERVAL_MS)
      shown = true
      const text = share === undefined ? activity : `${activity} (${Math.floor(Math.min(1, share) * 100)}%)`
      output.write(output.isTTY ? `${CLEAR_LINE}${text}` : `${text}\n`)
    },
    done() {
      if (shown && output.isTTY) output.write(CLEAR_LINE)
      shown = false
    },
  }
}
