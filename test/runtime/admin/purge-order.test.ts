import { describe, expect, it } from 'vitest'
import { FULL_LOG, PurgeLog } from '../../../src/core/purge/log.ts'
import { routeFor } from '../../../src/core/settings/rules.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { readOrder, selectorsFor } from '../../../src/runtime/admin/purge-order.ts'

const SITE = new URL('https://www.example.com/_shoal/purge')
const settings = parseSettings({
  origin: 'https://origin.example.com/base',
  rules: [
    { path: '/search', sortQuery: true },
    { host: '*.shop.example', ignoreQuery: ['utm_*'] },
    { host: 'app.example', path: '/app/*', purgeAllQueries: true },
  ],
})

/** Whether the order purges the copy that a request for `url` stored. */
function purges(order, url, tags = []) {
  const log = new PurgeLog(FULL_LOG)
  log.absorb(log.draft(selectorsFor(readOrder(order), settings, SITE), 'hard', 0))
  return log.purgeStateOf({ url: routeFor(settings, url).url, tags, seq: 0 }).kind === 'purged'
}

describe('a purge', () => {
  it.each([
    ['urls', 'HTTP://WWW.Example.com:80/a#top', 'https://www.example.com/a'],
    ['urls', ' https://www.example.com:443 ', 'https://www.example.com/'],
    ['urls', 'www.example.com/a', 'https://www.example.com/a'],
    ['urls', 'https://www.example.com/a?#top', 'https://www.example.com/a?'],
    ['urls', 'https://bücher.example/é b?q=ü', 'https://xn--bcher-kva.example/%c3%a9%20b?q=%C3%BC'],
    ['urls', 'https://www.example.com/search?b=1&a=2', 'https://www.example.com/search?a=2&b=1'],
    ['urls', 'https://origin.example.com/base/a', 'https://www.example.com/a'],
    ['urls', '/a', 'http://other.example:8080/a'],
    ['urls', '//twice/a', 'https://www.example.com//twice/a'],
    ['urls', '/a?utm_source=x', 'https://eu.shop.example/a?utm_medium=y'],
    ['urls', '/a?utm_source=x', 'https://www.example.com/a?utm_source=x'],
    ['prefixes', '/blog/*', 'https://other.example/blog/post'],
    ['prefixes', 'WWW.example.com/café', 'https://www.example.com/caf%C3%A9s'],
    ['prefixes', 'https://www.example.com', 'http://www.example.com/a'],
    ['hosts', 'https://WWW.example.com:443/', 'https://www.example.com/a'],
    ['hosts', 'localhost:8787', 'http://localhost:8787/a'],
    ['hosts', 'bücher.example', 'https://xn--bcher-kva.example:8443/a'],
  ])('of %s %j reaches %s', (field, text, url) => {
    expect(purges({ [field]: [text] }, url)).toBe(true)
  })

  it.each([
    ['urls', '/a', 'https://www.example.com/a?b'],
    ['urls', '/a', 'https://www.example.com/A'],
    ['urls', 'https://www.example.com/a', 'https://other.example/a'],
    ['prefixes', '/blog/', 'https://www.example.com/blogs'],
    ['prefixes', 'https://www.example.com', 'https://www.example.com.au/'],
    ['hosts', 'example.com', 'https://www.example.com/'],
    ['hosts', 'localhost:8787', 'http://localhost:8788/a'],
  ])('of %s %j spares %s', (field, text, url) => {
    expect(purges({ [field]: [text] }, url)).toBe(false)
  })

  it.each([
    [{ urls: ['/a?x=1'], allQueries: true }, 'https://other.example/a'],
    [{ urls: ['https://origin.example.com/base/a'], allQueries: true }, 'https://www.example.com/a'],
    [{ urls: ['https://app.example/app/é'] }, 'https://app.example/app/%c3%a9'],
    [{ urls: ['/app/a'] }, 'https://app.example/app/a'],
  ])('of %j reaches %s with any query, and no longer path', (order, url) => {
    const reached = ['', '?', '?_rsc=1', 'b', '/'].map((end) => purges(order, url + end))
    expect(reached).toEqual([true, true, true, false, false])
  })

  it('with all queries keeps the prefix of a long URL short', () => {
    const order = { urls: [`/${'é'.repeat(2000)}`], allQueries: true }
    expect(selectorsFor(readOrder(order), settings, SITE).join().length).toBeLessThan(1100)
    expect(purges(order, `${SITE.origin}${order.urls[0]}?a`)).toBe(true)
  })

  it('of a tag ignores case, and of everything needs no name', () => {
    expect(purges({ tags: ['News'] }, SITE.origin, ['news'])).toBe(true)
    expect(purges({ tags: ['News'] }, SITE.origin, ['sport'])).toBe(false)
    expect(purges({ everything: true }, SITE.origin)).toBe(true)
  })

  it.each([
    ['urls', 'blog/post'],
    ['urls', 'index.html'],
    ['urls', 'ftp://www.example.com/a'],
    ['urls', 'https://'],
    ['prefixes', '*'],
    ['hosts', '*.example.com'],
    ['hosts', 'www.example.com/blog'],
    ['hosts', '/blog'],
  ])('of %s %j is refused, since it could match nothing', (field, text) => {
    expect(() => purges({ [field]: [text] }, SITE.origin)).toThrow(`${field}[0] is "${text}"; expected`)
  })
})
