export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

const BYTES_PER_UNIT = new Map([
  ['', 1],
  ['b', 1],
  ['kb', 1e3],
  ['mb', 1e6],
  ['gb', 1e9],
  ['tb', 1e12],
  ['kib', KiB],
  ['mib', MiB],
  ['gib', GiB],
  ['tib', 1024 * GiB],
])

// A bare number has no entry: nobody can tell whether `5` means seconds or milliseconds.
const MS_PER_UNIT = new Map([
  ['ms', 1],
  ['s', 1000],
  ['m', 60_000],
  ['min', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
  ['w', 7 * 86_400_000],
  ['y', 365 * 86_400_000],
])

function parseQuantity(text: string, units: Map<string, number>): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase())
  if (!match) return undefined
  const amount = Number(match[1])
  const unit = amount === 0 && match[2] === '' ? 1 : units.get(match[2] ?? '')
  if (unit === undefined) return undefined
  const total = Math.round(amount * unit)
  return Number.isSafeInteger(total) ? total : undefined
}

/** Bytes in `64MiB`, `1.5GB` or `4096`; undefined if the text is not a size. */
export function parseSize(text: string): number | undefined {
  return parseQuantity(text, BYTES_PER_UNIT)
}

/** Milliseconds in `500ms`, `5s` or `2h`; undefined if the text is not a duration. */
export function parseDuration(text: string): number | undefined {
  return parseQuantity(text, MS_PER_UNIT)
}

export function formatSize(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1))} ${units[power]}`
}
