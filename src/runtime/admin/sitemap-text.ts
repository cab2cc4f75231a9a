import { decodeText, encodingOf } from '../../core/util/encoding.ts'

export interface SitemapFile {
  /** Its locations are further sitemaps. */
  isIndex: boolean
  locations: string[]
}

/** Comments are matched only to be passed over. Each branch stops at the end, so no text is scanned twice. */
const locations = (prefix: string): RegExp =>
  new RegExp(
    String.raw`<!--[\s\S]*?(?:-->|$)|<${prefix}loc(?:\s[^<>]*)?>((?:[^<]+|<!\[CDATA\[[\s\S]*?(?:\]\]>|$)|<!--[\s\S]*?(?:-->|$))*)`,
    'g',
  )
const ROOT = /<!--[\s\S]*?(?:-->|$)|<([\w-]{1,64}:)?(urlset|sitemapindex)[\s>/]/g
const CONTENT = /<!\[CDATA\[([\s\S]*?)(?:\]\]>|$)|<!--[\s\S]*?(?:-->|$)|([^<]+)/g
const DECLARED = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }
const LAST_CODE_POINT = 0x10ffff

function unescaped(text: string): string {
  return text.replace(/&(amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});/g, (entity, name: string) => {
    const code = Number(name.replace('#', '0'))
    return ENTITIES[name] ?? (code <= LAST_CODE_POINT ? String.fromCodePoint(code) : entity)
  })
}

/** In UTF-16, or the encoding that its XML declares, or UTF-8. Throws if the bytes are none of these. */
export function sitemapText(bytes: Uint8Array): string {
  const text = decodeText(bytes)
  const at = text.indexOf('\ufffd')
  // Editors save as UTF-8 and leave the declaration, so text that is valid as it stands is believed.
  if (at < 0) return text
  const declared = DECLARED.exec(text)?.[1] ?? 'utf-8'
  if (encodingOf(bytes) === 'utf-8' && !/^utf/i.test(declared)) return new TextDecoder(declared).decode(bytes)
  throw new Error(`line ${text.slice(0, at).split('\n').length} is not valid UTF-8; save it as UTF-8`)
}

function rootOf(text: string): RegExpExecArray | undefined {
  for (const match of text.matchAll(ROOT)) if (match[2]) return match
  return undefined
}

/** The XML and plain-text forms of the Sitemaps protocol. Undefined for any other text. */
export function parseSitemap(text: string): SitemapFile | undefined {
  const [, prefix = '', root] = rootOf(text) ?? []
  if (root === undefined) {
    if (!/^\s*https?:\/\//i.test(text)) return undefined
    return { isIndex: false, locations: text.match(/\S[^\r\n]*/g)?.map((line) => line.trim()) ?? [] }
  }
  const found: string[] = []
  // Only the root's own namespace: an `image:loc` is no page.
  for (const [, content = ''] of text.matchAll(locations(prefix))) {
    const location = content
      .replace(CONTENT, (_, literal?: string, escaped = '') => literal ?? unescaped(escaped))
      .trim()
    if (location !== '') found.push(location)
  }
  return { isIndex: root === 'sitemapindex', locations: found }
}
