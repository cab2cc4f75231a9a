/** Cents are shown, and two significant digits of anything smaller. */
export function dollars(amount: number): string {
  if (!Number.isFinite(amount)) return 'not on offer'
  const digits =
    amount !== 0 && Math.abs(amount) < 0.01
      ? { maximumSignificantDigits: 2 }
      : { minimumFractionDigits: 2, maximumFractionDigits: 2 }
  return amount.toLocaleString('en-US', { style: 'currency', currency: 'USD', ...digits })
}

const TIME_UNITS: [name: string, ms: number][] = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
]

export function formatDuration(ms: number): string {
  const [name, length] = TIME_UNITS.find(([, length]) => ms >= length) ?? ['ms', 1]
  return `${Number((ms / length).toFixed(1))} ${name}`
}

export function wholeNumber(value: number): string {
  return Math.round(value).toLocaleString('en-US')
}

export function percentage(share: number, decimals = 1): string {
  return `${(share * 100).toFixed(decimals)}%`
}

export function counted(count: number, noun: string): string {
  return `${wholeNumber(count)} ${noun}${count === 1 ? '' : 's'}`
}
