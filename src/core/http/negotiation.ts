import { type HeaderList, type HeaderReader, splitList } from './headers.ts'

// Browsers spell their preferences in thousands of ways. These fold them into the few that a site tells apart.

export interface NegotiationPolicy {
  acceptTypes?: string[]
  /** The first is for a client that wants none of them. */
  languages?: string[]
  deviceClass?: boolean
}

export type DeviceClass = 'desktop' | 'mobile' | 'tablet'

export const DEVICE_HEADER = 'x-device-class'

/** An origin that reads User-Agent gets one of these, so that it cannot tell more apart than the key does. */
const AGENTS: Record<DeviceClass, string> = {
  desktop:
    'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  mobile:
    'Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36',
  tablet:
    'Mozilla/5.0 (iPad; CPU OS 18_0 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Safari/604.1',
}

interface Preference {
  name: string
  weight: number
}

/** What the client takes, in lower case and best first (RFC 9110, 12.4.2). */
function preferencesOf(header: string | null): Preference[] {
  return splitList(header?.toLowerCase())
    .map((member) => ({
      name: member.split(';', 1)[0]?.trim() ?? '',
      weight: Number(/;\s*q=([\d.]+)/.exec(member)?.[1] ?? 1),
    }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
}

/** Those that the client names and likes best. A wildcard names none: browsers send one whatever they can show. */
export function acceptedTypes(accept: string | null, types: string[]): string[] {
  const named = preferencesOf(accept).filter(({ name }) => types.includes(name))
  return types.filter((type) =>
    named.some(({ name, weight }) => name === type && weight === named[0]?.weight),
  )
}

export function acceptFor(types: string[]): string {
  return types.length === 0 ? '*/*' : `${types.join(',')},*/*;q=0.1`
}

/** RFC 4647's lookup, and failing that any of the same language: `pt-PT` is better served by `pt-BR` than by `en`. */
export function languageFor(acceptLanguage: string | null, languages: string[]): string | undefined {
  const tags = languages.map((language) => language.toLowerCase())
  for (const { name } of preferencesOf(acceptLanguage)) {
    const [closest] = tags
      .filter((tag) => `${name}-`.startsWith(`${tag}-`))
      .sort((a, b) => b.length - a.length)
    const chosen = closest ?? tags.find((tag) => tag.split('-', 1)[0] === name.split('-', 1)[0])
    if (chosen !== undefined) return languages[tags.indexOf(chosen)]
  }
  return languages[0]
}

export function deviceClassOf(request: HeaderReader): DeviceClass {
  const agent = request.get('user-agent') ?? ''
  if (/ipad|tablet|kindle|silk\//i.test(agent)) return 'tablet'
  if (/mobi|iphone|ipod|opera mini/i.test(agent) || request.get('sec-ch-ua-mobile') === '?1') return 'mobile'
  return /android/i.test(agent) ? 'tablet' : 'desktop'
}

export function negotiates({ acceptTypes, languages, deviceClass }: NegotiationPolicy): boolean {
  return acceptTypes !== undefined || languages !== undefined || deviceClass === true
}

/** The client's headers that choose among the variants. */
export function negotiatedNames({ acceptTypes, languages, deviceClass }: NegotiationPolicy): string[] {
  return [acceptTypes && 'accept', languages && 'accept-language', deviceClass && 'user-agent'].flatMap(
    (name) => name || [],
  )
}

/** The headers that stand for the client's own. */
export function negotiated(request: HeaderReader, policy: NegotiationPolicy): HeaderList {
  const headers: HeaderList = []
  const { acceptTypes, languages, deviceClass } = policy
  if (acceptTypes) headers.push(['accept', acceptFor(acceptedTypes(request.get('accept'), acceptTypes))])
  const language = languages && languageFor(request.get('accept-language'), languages)
  if (language) headers.push(['accept-language', language])
  if (deviceClass) {
    const device = deviceClassOf(request)
    const isMobile = device === 'mobile' ? '?1' : '?0'
    headers.push([DEVICE_HEADER, device], ['user-agent', AGENTS[device]], ['sec-ch-ua-mobile', isMobile])
  }
  return headers
}
