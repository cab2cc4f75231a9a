import { expect } from 'vitest'
import { MAX_LAG } from '../../support/fleet.ts'

/** After this, an edge's next request first learns of purges and settings. */
export function passMaxLag(site) {
  return site.controls.advance(MAX_LAG)
}

export function expectProblem(reply, status, detail) {
  expect(reply.status).toBe(status)
  expect(reply.headers['content-type']).toBe('application/problem+json')
  expect(reply.headers['cache-control']).toBe('no-store')
  expect(reply.json).toMatchObject({ status, title: expect.any(String) })
  expect(reply.json.detail).toMatch(detail)
}

export async function inspect(site, url, colo) {
  return (await site.admin('GET', `inspect?url=${encodeURIComponent(url)}`, undefined, colo)).json
}

export async function holdersOf(site, url) {
  const { nodes } = await inspect(site, url)
  return nodes.filter(({ copies }) => copies?.length > 0).map(({ node }) => node)
}

export function sitemapOf(locations, root = 'urlset') {
  const entry = root === 'urlset' ? 'url' : 'sitemap'
  const entries = locations.map((location) => `<${entry}><loc>${location}</loc></${entry}>`)
  return `<?xml version="1.0"?><${root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">${entries.join('')}</${root}>`
}
