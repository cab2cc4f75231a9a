import { isIP } from 'node:net'

const PRIVATE = /^(::ffff:)?(10\.|127\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.)|^(::1$|f[cd][\da-f]{2}:)/i
const HOST_NAME = /^((?:[\w-]+\.)+[a-z][\w-]*)\.?(?::\d+)?$|^([a-z_][\w-]*):\d+$/i
const WORD = /[^\s",|]+/g

export function withoutPort(client: string): string {
  if (!client.includes(':')) return client
  return /^\[(.+)\](?::\d+)?$/.exec(client)?.[1] ?? /^([\d.]+):\d+$/.exec(client)?.[1] ?? client
}

/** A proxy's private address gives way to the first one that it forwarded for. */
export function visitorOf(client: string, forwarded: string): string {
  const first = (list: string): string =>
    withoutPort(list.includes(',') ? (list.split(',', 1)[0] ?? '').trim() : list)
  const own = first(client)
  return forwarded !== '' && (own === '' || PRIVATE.test(own)) ? first(forwarded) : own
}

/** The address in a word, which may have a port after it or a file's name before it, as grep writes. */
function addressIn(word: string): string | undefined {
  const spellings = [word, word.replace(/^[^:]*:(\d+:)?/, '')].map(withoutPort)
  return spellings.find((spelling) => isIP(spelling) !== 0)
}

export interface Lead {
  client: string
  host: string
  /** Whatever came before the client and is no host: a container's name, or a log shipper's header. */
  prefix: string
}

/**
 * Takes apart what stands before the time in a common log line: `[prefix] [host] client ident user`.
 * It is read from the right, since anything at all may be put in front.
 */
export function readLead(text: string): Lead {
  const space = text.indexOf(' ')
  if (space === text.length - 4 && text.endsWith(' - -') && !/[:"|,]/.test(text)) {
    return { client: text.slice(0, space), host: '', prefix: '' }
  }
  const words = [...text.matchAll(WORD)]
  const addresses = words.map(([word]) => addressIn(word))
  let at = addresses.findLastIndex((address) => address !== undefined)
  // A client may be a name. Then it is third from the right, and an address further left is not its.
  if (
    at < 0 ||
    (at < words.length - 3 && /^- \S+$/.test(text.slice(words.at(-2)?.index)) && words.at(-3)?.[0] !== '-')
  ) {
    at = Math.max(0, words.length - 3)
  }
  const after = words.slice(at + 1).map(([word]) => word)
  // In a forwarded-for list, and before a proxy's own address, the first address is the visitor's.
  const followsAnother = (index: number): boolean =>
    text.slice(words[index - 1]?.index, words[index]?.index).includes(',') ||
    (PRIVATE.test(addresses[index] ?? '') && addresses[index - 1] === words[index - 1]?.[0])
  while (at > 0 && followsAnother(at)) at--
  const before = HOST_NAME.exec(words[at - 1]?.[0] ?? '')
  const isHostBefore = before !== null && !text.slice(words[at - 1]?.index, words[at]?.index).includes('|')
  // lighttpd has the host in the place of the ident. The user, after that, may have a dot in their name.
  const later = after.map((word, index) => (index === 1 ? null : HOST_NAME.exec(word))).find(Boolean)
  const host = isHostBefore ? before : later
  const client = addresses[at] ?? words[at]?.[0] ?? ''
  return {
    client: client === '-' ? '' : client,
    host: host?.[1] ?? host?.[2] ?? '',
    prefix: text.slice(0, words[at - Number(isHostBefore)]?.index).replace(/[\s"]+$/, ''),
  }
}
