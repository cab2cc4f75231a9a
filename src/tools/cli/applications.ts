import type { SeenReply } from '../../core/api/explain.ts'
import type { PresetName } from '../../core/settings/rule-schema.ts'

type Signs = Pick<SeenReply, 'status' | 'headers' | 'setCookies' | 'marks'>

function byHeaders({ headers, setCookies }: Signs): PresetName | undefined {
  const { link = '', vary = '', server = '' } = headers
  const has = (pattern: RegExp): boolean => Object.keys(headers).some((name) => pattern.test(name))
  if (has(/^x-nextjs-/) || /next\.js/i.test(headers['x-powered-by'] ?? '') || /next-router-/i.test(vary))
    return 'nextjs'
  if (/\/wp-json\/|api\.w\.org/.test(link) || has(/^x-pingback$/) || headers['x-redirect-by'] === 'WordPress')
    return 'wordpress'
  if (setCookies.some((name) => name.startsWith('wordpress_'))) return 'wordpress'
  return setCookies.includes('csrftoken') || server.startsWith('WSGIServer/') ? 'django' : undefined
}

/** Any site may show a picture from a WordPress, so that mark comes last. */
function byMarks({ marks }: Signs): PresetName | undefined {
  if (marks.includes('content="MediaWiki')) return 'mediawiki'
  if (marks.includes('/_next/static/')) return 'nextjs'
  if (marks.includes('csrfmiddlewaretoken')) return 'django'
  return marks.includes('/wp-includes/') || marks.includes('/wp-content/') ? 'wordpress' : undefined
}

/** A new Django project's middleware sends just these on every page. */
function hasDjangosDefaults({ headers }: Signs): boolean {
  const isPlain = headers['x-frame-options'] === 'DENY' && headers['referrer-policy'] === 'same-origin'
  return isPlain && 'x-content-type-options' in headers && !('x-powered-by' in headers)
}

/** An application's styles and pictures are files too, so only a page or a bucket says anything of the site. */
function isFile({ status, headers, setCookies }: Signs): boolean {
  if (status !== 200 || setCookies.length > 0 || /cookie/i.test(headers.vary ?? '')) return false
  if (['x-amz-request-id', 'x-goog-generation', 'x-ms-blob-type'].some((name) => name in headers)) return true
  // Web servers make a file's tag from its time and size.
  const hasFilesTag = /^(W\/)?"[\da-f]+-[\da-f]+(-\w+)*"$/.test(headers.etag ?? '')
  const isFromDisk = hasFilesTag || 'accept-ranges' in headers || /^SimpleHTTP/.test(headers.server ?? '')
  return /html/i.test(headers['content-type'] ?? '') && 'last-modified' in headers && isFromDisk
}

/** The preset for the application that seems to have made a reply. */
export function recognise(signs: Signs): PresetName | undefined {
  const named = byHeaders(signs) ?? byMarks(signs)
  if (named) return named
  if (isFile(signs)) return 'static'
  return hasDjangosDefaults(signs) ? 'django' : undefined
}

/** `sources` are where the rules for a URL were written. */
export function presetsAmong(sources: string[]): string[] {
  return [...new Set(sources.flatMap((source) => /^preset (\w+)$/.exec(source)?.[1] ?? []))]
}
