import { expect, test } from 'vitest'
import { FULL_LOG, PurgeLog } from '../../../src/core/purge/log.ts'
import { byAddress, byGroup, byHost, byPrefix, byTag, EVERYTHING } from '../../../src/core/purge/selectors.ts'

function purges(selector, url, tags = []) {
  const log = new PurgeLog(FULL_LOG)
  log.absorb(log.draft([selector], 'hard', 0))
  return log.purgeStateOf({ url: new URL(url).href, tags, seq: 0 }).kind === 'purged'
}

const LONG = `/${'x'.repeat(300)}`

test.each([
  ['an address, under either scheme', byAddress('a.test/x?q'), 'http://a.test/x?q', 'http://a.test/x'],
  ['a path, on every host', byAddress('/x'), 'https://b.test/x', 'https://b.test/x/'],
  ['a long address', byAddress(`a.test${LONG}`), `https://a.test${LONG}`, `https://a.test${LONG}y`],
  ['a prefix with a host', byPrefix('a.test/img/'), 'https://a.test/img/', 'https://b.test/img/1'],
  ['a prefix without one', byPrefix('/img/'), 'https://b.test/img/1', 'https://b.test/x/img/'],
  ['a host, on every port', byHost('A.test'), 'https://a.test:8443/', 'https://www.a.test/'],
  ['a host and port', byHost('a.test:81'), 'http://a.test:81/', 'http://a.test/'],
  ['an IPv6 host', byHost('[::1]'), 'http://[::1]:81/', 'http://[::2]/'],
  ['a host with a final dot', byAddress('a.test/x.'), 'https://a.test./x.', 'https://a.test/x'],
  ['a host in capitals', byPrefix('A.Test/X'), 'https://a.test/X', 'https://a.test/x'],
  ['needless escapes', byAddress('/~a%2fb'), 'https://a.test/%7e%61%2Fb', 'https://a.test/~a/b'],
  [
    'a path typed without escapes',
    byAddress('/café 1'),
    'https://a.test/caf%c3%a9%201',
    'https://a.test/cafe%201',
  ],
  [
    'what clients may or may not escape',
    byPrefix('/?a=%7C'),
    'https://a.test/?a=|b',
    'https://a.test/?a=%257C',
  ],
])('a purge names %s', (_, selector, named, other) => {
  expect([purges(selector, named), purges(selector, other)]).toEqual([true, false])
})

test('a tag spans hosts and a group belongs to one, in any case', () => {
  expect(purges(byTag('News'), 'https://b.test/', ['news'])).toBe(true)
  expect(purges(byTag(LONG), 'https://b.test/', [LONG])).toBe(true)
  expect(purges(byTag('news'), 'https://b.test/news', ['new'])).toBe(false)
  expect(purges(byGroup('a.test', 'News'), 'https://a.test/', ['news'])).toBe(true)
  expect(purges(byGroup('a.test', 'news'), 'https://b.test/', ['news'])).toBe(false)
})

test('everything names any URL', () => {
  expect(purges(EVERYTHING, 'https://a.test/x')).toBe(true)
})

test('a long address or tag takes little room in the log', () => {
  expect(Math.max(byAddress(LONG).length, byTag(LONG).length)).toBeLessThan(40)
})
