/** One range as the client wrote it: `5-9`, `5-` or `-5`. */
export type RangeSpec = { first: number; last?: number } | { suffix: number }

/** From `start` up to but not including `end`. */
export interface Span {
  start: number
  end: number
}

/** Undefined for a malformed field or several ranges: a server may answer those with the whole body. */
export function parseRange(value: string | null): RangeSpec | undefined {
  const match = value === null ? null : /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(value)
  if (!match) return undefined
  const [first, last] = [match[1], match[2]].map((digits) =>
    digits ? Math.min(Number(digits), Number.MAX_SAFE_INTEGER - 1) : undefined,
  )
  if (first === undefined) return last === undefined ? undefined : { suffix: last }
  return last !== undefined && last < first ? undefined : { first, last }
}

/** Undefined when no byte of the body is in the range. */
export function resolveRange(spec: RangeSpec, total: number): Span | undefined {
  const span =
    'suffix' in spec
      ? { start: Math.max(0, total - spec.suffix), end: total }
      : { start: spec.first, end: Math.min(total, (spec.last ?? total) + 1) }
  return span.start < span.end ? span : undefined
}

export function formatRange({ start, end }: Span): string {
  return `bytes=${start}-${end - 1}`
}

export function formatContentRange(span: Span | undefined, total: number): string {
  return span ? `bytes ${span.start}-${span.end - 1}/${total}` : `bytes */${total}`
}

export function parseContentRange(value: string | null | undefined): (Span & { total: number }) | undefined {
  const match = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(value ?? '')
  if (!match) return undefined
  const range = { start: Number(match[1]), end: Number(match[2]) + 1, total: Number(match[3]) }
  return range.start < range.end && range.end <= range.total ? range : undefined
}

/** The client's range, widened to whole slices. A suffix stays, since its start is not known yet. */
export function coveringRange(spec: RangeSpec, sliceSize: number): string {
  if ('suffix' in spec) return `bytes=-${spec.suffix}`
  const floor = (offset: number): number => offset - (offset % sliceSize)
  const isOpen = spec.last === undefined || spec.last > Number.MAX_SAFE_INTEGER - 2 * sliceSize
  return `bytes=${floor(spec.first)}-${isOpen ? '' : floor(spec.last ?? 0) + sliceSize - 1}`
}
