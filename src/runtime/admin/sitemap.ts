import { LIMITS } from '../../core/api/limits.ts'
import type { SitemapListing } from '../../core/api/replies.ts'
import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import type { Route } from '../../core/settings/rules.ts'
import { withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { formatSize } from '../../core/util/units.ts'
import { callOrigin, operatorAccess } from '../tier/origin.ts'
import type { Deployment } from './deployment.ts'
import { readUpTo } from './input.ts'
import { Problem, quoted } from './problem.ts'
import { ownRoute, parseUrl } from './site-urls.ts'
import { parseSitemap, sitemapText } from './sitemap-text.ts'

/** A `.gz` file may be compressed once more on the wire. */
const GZIP_LAYERS = 2

function overLimit(what: string, limit: number): Problem {
  return new Problem(400, `the sitemap is over the limit of ${what}; warm its parts one by one`, { limit })
}

/** Undefined if it is longer than `limit`, packed or unpacked. */
async function download(
  route: Route,
  { env, view, count }: Deployment,
  limit: number,
  signal: AbortSignal,
): Promise<Uint8Array | undefined> {
  const access = operatorAccess(env, route, view.settings, count)
  const headers = sharedHeaders(forwardedHeaders([], route.url, route.origin))
  const response = await callOrigin(access, route.url, { headers, signal })
  if (response.status !== 200) {
    const location = response.headers.get('location')
    throw new Error(`the origin answered ${response.status}${location ? `, naming ${quoted(location)}` : ''}`)
  }
  let bytes = await readUpTo(response.body, limit)
  count('origin_bytes', bytes?.length ?? limit)
  for (let layer = 0; layer < GZIP_LAYERS && bytes?.[0] === 0x1f && bytes[1] === 0x8b; layer++) {
    bytes = await readUpTo(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip')), limit)
  }
  return bytes
}

async function fetchFile(route: Route, deployment: Deployment, limit: number): Promise<Uint8Array> {
  const abort = new AbortController()
  const { originTimeout } = deployment.view.settings.http
  const downloading = download(route, deployment, limit, abort.signal)
  const bytes = await withDeadline(originTimeout, 'the origin', downloading)
    .finally(() => abort.abort())
    .catch((error) => {
      throw new Problem(502, `the sitemap ${quoted(route.url)} could not be read: ${messageOf(error)}`)
    })
  if (!bytes) throw overLimit(formatSize(LIMITS.sitemapBytes), LIMITS.sitemapBytes)
  return bytes
}

function textOf(bytes: Uint8Array, { url }: Route): string {
  try {
    return sitemapText(bytes)
  } catch (error) {
    throw new Problem(400, `the sitemap ${quoted(url)} cannot be read: ${messageOf(error)}`)
  }
}

/** The site's URLs in a sitemap and in those that it lists. Every file comes from a configured origin. */
export async function listSitemap(first: Route, deployment: Deployment, site: URL): Promise<SitemapListing> {
  const { settings } = deployment.view
  const files = new Map([[first.url, first]])
  const [urls, skipped] = [new Set<string>(), new Set<string>()]
  let bytesLeft: number = LIMITS.sitemapBytes
  for (const file of files.values()) {
    const bytes = await fetchFile(file, deployment, bytesLeft)
    bytesLeft -= bytes.length
    const sitemap = parseSitemap(textOf(bytes, file))
    if (!sitemap) {
      const expected = 'a <urlset>, a <sitemapindex> or one URL on each line'
      throw new Problem(400, `${quoted(file.url)} is not a sitemap; expected ${expected}`)
    }
    for (const location of sitemap.locations) {
      const url = location.length > LIMITS.urlCharacters ? undefined : parseUrl(location, new URL(file.url))
      const route = url && ownRoute(url, settings, site)
      if (!route) skipped.add(location)
      else if (sitemap.isIndex) files.set(route.url, route)
      else urls.add(route.url)
      if (files.size > LIMITS.sitemapFiles)
        throw overLimit(`${LIMITS.sitemapFiles} files`, LIMITS.sitemapFiles)
      if (urls.size + skipped.size > LIMITS.sitemapUrls) {
        throw overLimit(`${LIMITS.sitemapUrls} URLs`, LIMITS.sitemapUrls)
      }
    }
  }
  return { urls: [...urls], skipped: [...skipped], files: files.size }
}
