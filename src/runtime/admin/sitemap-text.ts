export interface SitemapFile {
  /** Its locations are further sitemaps. */
  isIndex: boolean
  locations: string[]
}

/** Comments are matched only to be passed over. Each branch stops at the end, so no text is scanned twice. */
const LOCATION = /<!--[\s\S]*?(?:-->|$)|<loc>\s*(?:<!\[CDATA\[([\s\S]*?)(?:\]\]>|$)|([^<]*))/g
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }
const LAST_CODE_POINT = 0x10ffff

function unescaped(text: string): string {
  return text.replace(/&(amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});/g, (entity, name: string) => {
    const code = Number(name.replace('#', '0'))
    return ENTITIES[name] ?? (code <= LAST_CODE_POINT ? String.fromCodePoint(code) : entity)
  })
}

/** The XML and plain-text forms of the Sitemaps protocol. Undefined for any other text. */
export function parseSitemap(text: string): SitemapFile | undefined {
  const root = /<(urlset|sitemapindex)[\s>/]/.exec(text)?.[1]
  if (root === undefined) {
    if (!/^\s*https?:\/\//i.test(text)) return undefined
    return { isIndex: false, locations: text.match(/\S[^\r\n]*/g)?.map((line) => line.trim()) ?? [] }
  }
  const locations: string[] = []
  for (const [, literal, escaped = ''] of text.matchAll(LOCATION)) {
    const location = (literal ?? unescaped(escaped)).trim()
    if (location !== '') locations.push(location)
  }
  return { isIndex: root === 'sitemapindex', locations }
}
