import { expect, it } from 'vitest'
import { seededRandom } from '../../../src/core/util/random.ts'
import { parseSitemap, sitemapText } from '../../../src/runtime/admin/sitemap-text.ts'
import { sitemapOf } from './helpers.ts'

it('reads entities, CDATA and padding, and passes over comments and images', () => {
  const text = `<urlset>
    <url><loc>
      https://a.example/?x=1&amp;y=&#233;&#x41;&amp;lt;&#9999999;
    </loc><image:image><image:loc>https://a.example/i.png</image:loc></image:image></url>
    <!-- <url><loc>https://a.example/old</loc></url> -->
    <url><loc><![CDATA[https://a.example/?a&amp;b]]></loc></url><url><loc></loc></url>
  </urlset>`
  expect(parseSitemap(text)).toEqual({
    isIndex: false,
    locations: ['https://a.example/?x=1&y=éA&lt;&#9999999;', 'https://a.example/?a&amp;b'],
  })
})

it('tells an index, a text file and an empty sitemap from a page', () => {
  expect(parseSitemap(sitemapOf(['/a.xml'], 'sitemapindex'))).toEqual({
    isIndex: true,
    locations: ['/a.xml'],
  })
  expect(parseSitemap('http://a.example/1 \r\n\r\nhttp://a.example/2').locations).toEqual([
    'http://a.example/1',
    'http://a.example/2',
  ])
  expect(parseSitemap('<urlset/>').locations).toEqual([])
  expect(parseSitemap('<!doctype html><title>Not found</title>')).toBeUndefined()
})

it('gives back any location that was escaped into it', () => {
  const random = seededRandom(5)
  const pieces = ['&', '<', '>', '&amp;', '<loc>', '<!--', ']]>', 'é', '🐟', '#', ';', 'a b']
  const piece = () => pieces[Math.floor(random() * pieces.length)]
  const locations = Array.from({ length: 300 }, () => `/${Array.from({ length: 6 }, piece).join('')}`)
  const escaped = locations.map((text) => text.replace(/[&<>é🐟]/gu, (each) => `&#${each.codePointAt(0)};`))
  expect(parseSitemap(sitemapOf(escaped)).locations).toEqual(locations)
})

it('follows the prefix of the root, and allows attributes on a location', () => {
  const text = '<s:urlset><s:url><s:loc id="1">/a</s:loc><image:loc>/i.png</image:loc></s:url></s:urlset>'
  expect(parseSitemap(text).locations).toEqual(['/a'])
})

it('reads UTF-16 and a declared encoding, and names bytes that fit none', () => {
  const text = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<urlset><url><loc>/café</loc></url></urlset>'
  const saved = [
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
    Buffer.from(text, 'latin1'),
  ]
  for (const bytes of saved) expect(parseSitemap(sitemapText(bytes)).locations).toEqual(['/café'])
  expect(() => sitemapText(Buffer.from(text.replace('ISO-8859-1', 'UTF-8'), 'latin1'))).toThrow(
    'line 2 is not valid UTF-8',
  )
})
