/** Every address as 128 bits, IPv4 as `::ffff:a.b.c.d`. */
interface Range {
  address: bigint
  /** How many of the last bits may differ. */
  free: bigint
}

/** No leading zeros, which some programs read as octal. */
const IPV4 = /^((0|[1-9]\d{0,2})\.){3}(0|[1-9]\d{0,2})$/

function rangeOf(text: string): Range | undefined {
  const [, written = '', length] = /^([\da-f:.]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? []
  const isV4 = IPV4.test(written)
  const width = isV4 ? 32 : 128
  const free = width - Number(length ?? width)
  // The URL parser checks the address, and leaves only hexadecimal groups and one `::`.
  const host = URL.parse(`http://[${isV4 ? '::ffff:' : ''}${written}]`)?.hostname.slice(1, -1)
  if (!host || free < 0) return undefined
  const [head = '', tail = ''] = host.split('::').map((half) =>
    half
      .split(':')
      .map((group) => group.padStart(4, '0'))
      .join(''),
  )
  return { address: BigInt(`0x${head}${tail.padStart(32 - head.length, '0')}`), free: BigInt(free) }
}

/** An IPv4 or IPv6 address, alone or with a CIDR length. */
export function isIpRange(text: string): boolean {
  return rangeOf(text) !== undefined
}

export function isInRanges(address: string, ranges: readonly string[]): boolean {
  const one = rangeOf(address)
  if (one?.free !== 0n) return false
  return ranges.map(rangeOf).some((range) => range && (range.address ^ one.address) >> range.free === 0n)
}
