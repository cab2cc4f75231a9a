import { setHooks, shoal } from '../../src/index.ts'

// Serves an R2 bucket. `origin` may be any URL, since the hook answers before it is fetched.

interface Env {
  BUCKET: R2Bucket
}

const LONGEST_KEY = 1024

function keyOf(url: string): string | undefined {
  try {
    const key = decodeURIComponent(new URL(url).pathname.slice(1)).replace(/(?<=^|\/)$/, 'index.html')
    return new TextEncoder().encode(key).length > LONGEST_KEY ? undefined : key
  } catch {
    return undefined
  }
}

/** The bucket knows nothing of If-Range, and throws for a range or a condition that it cannot read. The whole then serves. */
async function read(
  bucket: R2Bucket,
  key: string,
  { method, headers }: Request,
): Promise<R2Object | R2ObjectBody | null> {
  if (method === 'HEAD') return bucket.head(key)
  const whole = (): ReturnType<typeof read> => bucket.get(key)
  const part = await bucket
    .get(key, { onlyIf: headers, ...(headers.has('range') && { range: headers }) })
    .catch(whole)
  const version = headers.get('if-range')
  if (!part || !('body' in part) || version === null || version === part.httpEtag) return part
  await part.body.cancel()
  return whole()
}

setHooks<Env>({
  async onOriginRequest(request, { env, url }) {
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return new Response(null, { status: 405, headers: { allow: 'GET, HEAD' } })
    const key = keyOf(url)
    const object = key && (await read(env.BUCKET, key, request))
    if (!object) return new Response('Not found\n', { status: 404 })

    const { size, httpEtag, uploaded, range } = object
    const headers = new Headers({
      etag: httpEtag,
      'last-modified': uploaded.toUTCString(),
      'accept-ranges': 'bytes',
    })
    object.writeHttpMetadata(headers)
    if (request.method === 'GET' && !('body' in object)) {
      const isPrecondition = request.headers.has('if-match') || request.headers.has('if-unmodified-since')
      return new Response(null, { status: isPrecondition ? 412 : 304, headers })
    }
    const span: { offset?: number; length?: number; suffix?: number } = range ?? {}
    const { suffix = size, offset = Math.max(0, size - suffix), length = size - offset } = span
    headers.set('content-length', String(length))
    if (length < size) headers.set('content-range', `bytes ${offset}-${offset + length - 1}/${size}`)
    return new Response('body' in object ? object.body : null, { status: length < size ? 206 : 200, headers })
  },
})

export { Control, Directory, PurgeLog, Shield } from '../../src/index.ts'
export default shoal
