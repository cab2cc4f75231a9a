const NOTHING = '–'
const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
const TIME_UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
]

/** In the order in which a request meets them. */
export const SOURCE_NAMES = {
  memory: 'Edge memory',
  cache: 'Cache API',
  shield: 'Home shield',
  peer: 'Peer shield',
  parent: 'Parent shield',
  collapsed: 'Collapsed',
  origin: 'Origin',
  bypass: 'Bypassed',
  error: 'Errors',
}

export function count(value) {
  const isLarge = value >= 100_000
  return value.toLocaleString(
    'en-US',
    isLarge ? { notation: 'compact', maximumFractionDigits: 1 } : { maximumFractionDigits: 0 },
  )
}

export function counted(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`
}

export function decimal(value) {
  if (value === null) return NOTHING
  return value >= 100 ? count(value) : `${Number(value.toFixed(value < 1 ? 2 : 1))}`
}

export function percent(share, digits = 1) {
  return share === null ? NOTHING : `${(share * 100).toFixed(digits)}%`
}

export function size(bytes) {
  const power = Math.min(SIZE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1))} ${SIZE_UNITS[power]}`
}

export function duration(ms) {
  const [name, length] = TIME_UNITS.find(([, unit]) => ms >= unit) ?? ['ms', 1]
  return `${Number((ms / length).toFixed(1))} ${name}`
}

export function dollars(amount) {
  return amount.toLocaleString('en-US', { style: 'currency', currency: 'USD' })
}

export function clock(time) {
  return new Date(time).toLocaleTimeString([], { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' })
}
