/** Headers as plain data. Names are lower case, and only `set-cookie` may repeat. */
export type HeaderList = [name: string, value: string][]

/** The part of `Headers` that policy reads, so that a hit need not copy the request's. */
export interface HeaderReader {
  get(name: string): string | null
}

const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
])

export function headerOf(headers: HeaderList, name: string): string | undefined {
  for (const header of headers) if (header[0] === name) return header[1]
  return undefined
}

export function readerOf(headers: HeaderList): HeaderReader {
  return { get: (name) => headerOf(headers, name) ?? null }
}

export function without(headers: HeaderList, ...names: string[]): HeaderList {
  return headers.filter(([name]) => !names.includes(name))
}

export function withHeader(headers: HeaderList, name: string, value: string): HeaderList {
  return [...without(headers, name), [name, value]]
}

/** The members of a comma-separated field. Commas inside quotes do not separate. */
export function splitList(value: string | null | undefined): string[] {
  if (!value) return []
  const members: string[] = []
  let start = 0
  let quoted = false
  for (let index = 0; index < value.length; index++) {
    const character = value[index]
    if (quoted && character === '\\') index++
    else if (character === '"') quoted = !quoted
    else if (character === ',' && !quoted) {
      members.push(value.slice(start, index))
      start = index + 1
    }
  }
  members.push(value.slice(start))
  return members.map((member) => member.trim()).filter((member) => member !== '')
}

/** Drops what concerns one connection only (RFC 9110, 7.6.1). */
export function endToEnd(headers: HeaderList): HeaderList {
  const named = splitList(headerOf(headers, 'connection')?.toLowerCase())
  return headers.filter(([name]) => !HOP_BY_HOP.has(name) && !named.includes(name))
}

/** CGI and its heirs read `x_api_key` as `x-api-key`. */
export function dashed(name: string): string {
  return name.replace(/[_.]/g, '-')
}

export function isToken(text: string): boolean {
  return /^[!#$%&'*+.^_`|~0-9a-z-]+$/i.test(text)
}
