export interface Axis {
  label: string
  /** `log2` ticks at powers of two, for bytes. A linear axis includes 0. */
  scale?: 'linear' | 'log2' | 'log10'
  format?(value: number): string
  /** The axis reaches at least this far. */
  max?: number
}

export interface Scale {
  ticks: number[]
  /** Where a value lies along the axis, from 0 to 1. */
  share(value: number): number
}

const TICKS = 6

export function canPlace(axis: Axis, value: number): boolean {
  return Number.isFinite(value) && ((axis.scale ?? 'linear') === 'linear' || value > 0)
}

export function labelOf(axis: Axis, value: number): string {
  return axis.format?.(value) ?? value.toLocaleString('en-US', { maximumSignificantDigits: 4 })
}

function multiples(step: number, from: number, to: number): number[] {
  const first = Math.ceil(from / step - 1e-9)
  return Array.from(
    { length: Math.floor(to / step + 1e-9) - first + 1 },
    (_, index) => (first + index) * step,
  )
}

function linearScale(values: number[]): Scale {
  const least = Math.min(0, ...values)
  const range = Math.max(0, ...values) - least || 1
  const power = 10 ** Math.floor(Math.log10(range / TICKS))
  const step = power * ([1, 2, 5].find((factor) => factor * power * TICKS >= range) ?? 10)
  const from = Math.floor(least / step) * step
  const to = Math.ceil((least + range) / step - 1e-9) * step
  return { ticks: multiples(step, from, to), share: (value) => (value - from) / (to - from) }
}

function logScale(values: number[], base: number): Scale {
  const log = (value: number): number => Math.log(value) / Math.log(base)
  const powers = values.length > 0 ? values.map(log) : [0]
  const from = Math.floor(Math.min(...powers) + 1e-9)
  const to = Math.max(from + 1, ...powers)
  const ticks = multiples(Math.ceil((to - from) / TICKS), from, to).map((power) => base ** power)
  return { ticks, share: (value) => (log(value) - from) / (to - from) }
}

/** A scale with round ticks that covers the values. */
export function scaleFor(axis: Axis, values: number[]): Scale {
  const shown = [...values, axis.max ?? Number.NaN].filter((value) => canPlace(axis, value))
  if (axis.scale === 'log2') return logScale(shown, 2)
  return axis.scale === 'log10' ? logScale(shown, 10) : linearScale(shown)
}
