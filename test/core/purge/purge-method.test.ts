import { describe, expect, it } from 'vitest'
import { readPurge, UnreadablePurge } from '../../../src/core/purge/purge-method.ts'
import { tokensIn } from '../../../src/core/purge/senders.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { isInRanges } from '../../../src/core/util/ip-range.ts'

const SITE = 'http://www.example.com'
const NOTHING = { urls: [], prefixes: [], tags: [], everything: false, soft: false }
const REGEX = { 'x-purge-method': 'regex' }

function read(target, headers = {}) {
  return readPurge(new URL(SITE + target), Object.entries(headers))
}

describe('a PURGE request', () => {
  it.each([
    ['/a?b=1', {}],
    ['/', { 'x-purge-method': 'default', 'x-purge-key': 'theirs', 'x-api-key': 'theirs' }],
    ['/wiki/C++_(language)', { 'x-datadog-tags': '_dd.p.dm=-0' }],
    ['/wiki/A*', { 'user-agent': 'MediaWiki/1.39.17 CdnCacheUpdate' }],
    ['/a.*', { 'x-purge-method': 'Exact' }],
  ])('of %s with %j names that URL', (target, headers) => {
    expect(read(target, headers)).toEqual({ ...NOTHING, urls: [SITE + target] })
  })

  it.each([
    ['/.*', REGEX, '/'],
    ['/blog/.*', REGEX, '/blog/'],
    ['/blog.*', REGEX, '/blog'],
    ['/blog/(.*)', REGEX, '/blog/'],
    ['/blog/*', REGEX, '/blog/'],
    ['/v1.2/caf%C3%A9/.*', REGEX, '/v1.2/caf%C3%A9/'],
    ['/.*', { 'x-vc-purge-method': 'regex' }, '/'],
    ['/.*', {}, '/'],
    ['/blog/?vhp-regex', {}, '/blog/'],
    ['/a(1)*', {}, '/a(1)'],
    ['/blog/a\\-b/.*', REGEX, '/blog/a'],
    ['/a_b\\/.*', REGEX, '/a_b'],
  ])('of %s with %j names the prefix %s', (target, headers, prefix) => {
    expect(read(target, headers)).toEqual({ ...NOTHING, prefixes: [SITE + prefix] })
  })

  it.each([
    [{ 'surrogate-key': '/books/1, /books' }, { tags: ['/books/1', '/books'] }],
    [{ xkey: 'a b' }, { tags: ['a', 'b'] }],
    [{ 'xkey-softpurge': 'a' }, { tags: ['a'], soft: true }],
    [{ 'xkey-purge': 'a', 'xkey-softpurge': 'b' }, { tags: ['a', 'b'] }],
    [
      { xkey: 'a', 'fastly-soft-purge': '1' },
      { tags: ['a'], soft: true },
    ],
    [{ xkey: 'a', 'fastly-soft-purge': '0' }, { tags: ['a'] }],
    [{ 'x-magento-tags-pattern': '((^|,)cat_p_1(,|$))|((^|,)cms_b(,|$))' }, { tags: ['cat_p_1', 'cms_b'] }],
    [{ 'x-magento-tags-pattern': '.*' }, { everything: true }],
    [{ 'x-purge-method': 'tags', 'x-cache-tags-pattern': 'p-1|home' }, { tags: ['p-1', 'home'] }],
    [{ 'x-cache-tags': '(^|,)(post\\-1|a\\.b)(,|$)' }, { tags: ['post-1', 'a.b'] }],
    [{ 'x-cache-tags': 'a,b' }, { tags: ['a', 'b'] }],
    [{ 'purge-cache-tags': 'node:1|config:system.site' }, { tags: ['node:1', 'config:system.site'] }],
    [{ 'clear-cache': 'true' }, { everything: true }],
  ])('with %j names %j', (headers, asked) => {
    expect(read('/', headers)).toEqual({ ...NOTHING, ...asked })
  })

  it('names both its tags and a target other than /', () => {
    expect(read('/a', { xkey: 'b' })).toEqual({ ...NOTHING, urls: [`${SITE}/a`], tags: ['b'] })
  })

  it('takes port 443 for the secure site', () => {
    expect(read(':443/a').urls).toEqual([`${SITE}/a`])
  })

  it.each([
    ['/blog/', REGEX, '"/blog/"'],
    ['/(a+)+/.*', REGEX, '"/(a+)+/.*"'],
    ['/a{2}/.*', REGEX, 'the pattern'],
    ['/a\\.b/.*', REGEX, 'the pattern'],
    ['/.*/feed/.*', REGEX, '"/.*/feed/.*"'],
    ['/.*.css', {}, '"/.*.css"'],
    ['/*.css', {}, '"/*.css"'],
    ['/*/x/*', {}, '"/*/x/*"'],
    ['/blog/.+', {}, '"/blog/.+"'],
    ['/', { 'surrogate-key': '.*' }, 'no wildcard'],
    ['/', { 'x-purge-method': 'ban' }, '"ban"'],
    ['/', { 'x-purge-method': 'tags' }, 'X-Cache-Tags-Pattern'],
    ['/', { 'surrogate-key': ' ' }, 'at least one tag'],
    ['/', { 'x-magento-tags-pattern': '((^|,)cat_.*(,|$))' }, 'cat_.*'],
    ['/', { 'x-cache-tags-pattern': 'p-\\d' }, 'x-cache-tags-pattern'],
    ['/', { 'apiplatform-ban-regex': '(a)($|\\,)' }, 'apiplatform-ban-regex'],
    ['/', { 'x-url': '^/a' }, 'x-url'],
    ['/', { 'x-purge-tags': 'a' }, 'x-purge-tags'],
  ])('of %s with %j is refused by name', (target, headers, named) => {
    expect(() => read(target, headers)).toThrow(UnreadablePurge)
    expect(() => read(target, headers)).toThrow(named)
  })
})

describe('a sender', () => {
  it.each([
    ['bearer  a b', ['a b']],
    [`Basic ${btoa('user:a:b')}`, ['user', 'a:b']],
    ['Basic not-base64!', []],
    ['key', ['key']],
    [null, []],
  ])('of %j offers the tokens %j', (value, tokens) => {
    expect(tokensIn(value)).toEqual(tokens)
  })

  it.each([
    ['192.0.2.1', '192.0.2.1', true],
    ['192.0.2.10', '192.0.2.1', false],
    ['192.0.2.127', '192.0.2.5/25', true],
    ['192.0.2.128', '192.0.2.0/25', false],
    ['::ffff:192.0.2.1', '192.0.2.0/24', true],
    ['2001:db8::1', '0.0.0.0/0', false],
    ['2001:DB8:0:0:0:0:0:1', '2001:db8::1', true],
    ['2001:db8:ffff::', '2001:db8::/32', true],
    ['2001:db9::', '2001:db8::/32', false],
    ['::1', '::1', true],
    ['192.0.2.1, 198.51.100.1', '0.0.0.0/0', false],
    ['192.0.2.0/24', '192.0.2.0/24', false],
    ['', '::/0', false],
  ])('at %j is within %s: %s', (address, range, isWithin) => {
    expect(isInRanges(address, [range])).toBe(isWithin)
  })

  it.each([
    'localhost',
    '192.0.2',
    '192.0.2.256',
    '192.0.2.01',
    '192.0.2.0/33',
    '192.0.2.0/',
    '::/129',
    '1::2::3',
  ])('cannot be listed as %s', (text) => {
    const parse = () => parseSettings({ origin: SITE, purge: { from: [text] } })
    expect(parse).toThrow(`setting purge.from[0] is "${text}"; expected an IP address`)
  })
})
