import { describe, expect, it } from 'vitest'
import { withShoal } from '../../../src/tools/next/index.ts'
import { ANY_TAG, addTags, orderFor } from '../../../src/tools/next/tags.ts'

function tagged(list, more = {}) {
  const headers = { 'x-next-cache-tags': list, ...more }
  addTags(headers)
  return headers
}

describe('the tags of Next.js', () => {
  it.each([
    ['_N_T_/', '', ['/'], []],
    ['_N_T_/', '/shop', ['/shop', '/shop/'], []],
    ['_N_T_/a', '/shop', ['/shop/a', '/shop/a/'], []],
    ['_N_T_/(group)/a/page', '', ['/a', '/a/'], []],
    ['_N_T_/blog/[slug]/page', '/shop', ['/shop/blog'], ['/shop/blog/']],
    ['_N_T_/blog/layout', '', ['/blog'], ['/blog/']],
    ['_N_T_/layout', '', ['/'], ['/']],
    ['posts', '', [], []],
  ])('%s under %j reach %j and all below %j', (tag, basePath, urls, prefixes) => {
    expect(orderFor([tag], basePath)).toMatchObject({ urls: expect.arrayContaining(urls), prefixes })
  })

  it("are added once, unreadably, beside the application's own", () => {
    const headers = tagged('user:ann@example.com', { xkey: 'own' })
    addTags(headers)
    expect(headers.xkey).toMatch(/^own n-\w+$/)
    expect(orderFor(['user:ann@example.com'], '').tags).toContain(headers.xkey.slice(4))
  })

  it('give way to one that is always purged when they are many', () => {
    expect(tagged(Array.from({ length: 500 }, (_, n) => `post-${n}`).join()).xkey).toBe(ANY_TAG)
    expect(orderFor(['other'], '').tags).toContain(ANY_TAG)
  })
})

describe('withShoal', () => {
  it('keeps the configuration and its headers, and tags prefetches', async () => {
    const own = { source: '/a', headers: [] }
    const config = withShoal({ basePath: '/shop', headers: () => [own] })
    expect(config).toMatchObject({
      basePath: '/shop',
      cacheHandler: expect.stringMatching(/next.index\.ts$/),
    })
    expect(await config.headers()).toMatchObject([own, { headers: [{ key: 'xkey', value: ANY_TAG }] }])
  })

  it('refuses what would leave revalidations unheard', () => {
    expect(() => withShoal({ cacheHandler: 'redis.mjs' })).toThrow('purging(YourHandler)')
    expect(withShoal({ cacheHandler: 'redis.mjs' }, { ownHandler: true }).cacheHandler).toBe('redis.mjs')
    expect(() => withShoal(() => ({}))).toThrow('as an object')
  })
})
