import { isFault, type LineParser } from '../record.ts'
import { detectFormat } from './detect.ts'
import type { FormatContext } from './format.ts'

/** So many lines at the start of a file decide its format. */
export const VOTING_LINES = 50
const MOST_CANDIDATES = 10
const BEST_MARK = 2

/** 0 for a line that is not read as a request, 1 for one that is, and 2 if it has a time too. */
function markOf(parse: LineParser, line: string): number {
  try {
    const entry = parse(line)
    if (typeof entry !== 'object') return Number(entry !== undefined && !isFault(entry))
    return entry.url === '' ? 0 : entry.time > 0 ? BEST_MARK : 1
  } catch {
    // A value that could mean two things, which the real reading reports.
    return BEST_MARK
  }
}

/**
 * The line whose format reads these lines best, unless that is the first line to have a format. A file may
 * start with a server's start-up message, or with a line that `tail -c` or a rotation has cut.
 * A header settles the format by itself.
 */
export function typicalLine(lines: string[], newContext: () => FormatContext): string | undefined {
  let best: { line: string; marks: number[]; total: number } | undefined
  let first: string | undefined
  let candidates = 0
  for (const [at, line] of lines.entries()) {
    if (line === '' || best?.marks[at] === BEST_MARK) continue
    let found: ReturnType<typeof detectFormat>
    try {
      found = detectFormat(line, newContext())
    } catch {
      // A header with a fault, which the real reading reports with its line.
      return undefined
    }
    if (!found) continue
    if (found.hasHeader) return undefined
    const { parse } = found
    const marks = lines.map((each) => markOf(parse, each))
    const total = marks.reduce((sum, mark) => sum + mark, 0)
    first ??= line
    if (!best || total > best.total) best = { line, marks, total }
    if (++candidates === MOST_CANDIDATES) break
  }
  return best?.line === first ? undefined : best?.line
}
