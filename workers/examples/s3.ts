import { AwsClient } from 'aws4fetch'
import { setHooks, shoal } from '../../src/index.ts'

// Serves a private S3 bucket. `origin` is the bucket's URL.

interface Env {
  S3_REGION: string
  S3_KEY_ID: string
  S3_SECRET: string
}

const PASSED_ON = ['range', 'if-range', 'if-none-match']

setHooks<Env>({
  async onOriginRequest(request, { env }) {
    const { method } = request
    if (method !== 'GET' && method !== 'HEAD')
      return new Response(null, { status: 405, headers: { allow: 'GET, HEAD' } })
    // Whatever is signed is done with the bucket's key, so a visitor chooses the object and nothing else: a query
    // such as `?acl`, or a path that ends in a slash, would read the bucket's settings or list it.
    const { origin, pathname } = new URL(request.url)
    const path = pathname.endsWith('/') ? `${pathname}index.html` : pathname
    const client = new AwsClient({
      service: 's3',
      region: env.S3_REGION,
      accessKeyId: env.S3_KEY_ID,
      secretAccessKey: env.S3_SECRET,
    })
    const signed = await client.sign(origin + path, { method })
    // These are added unsigned, since Cloudflare may change them on the way.
    for (const name of PASSED_ON) {
      const value = request.headers.get(name)
      if (value !== null) signed.headers.set(name, value)
    }
    return signed
  },

  onOriginResponse(response) {
    // S3's errors and redirects name the bucket, and may quote the key's id.
    if (response.status >= 300 && response.status !== 304 && response.status !== 416)
      return new Response(null, { status: response.status < 400 ? 502 : response.status })
    for (const name of [...response.headers.keys()])
      if (name.startsWith('x-amz-')) response.headers.delete(name)
    return response
  },
})

export { Control, Directory, PurgeLog, Shield } from '../../src/index.ts'
export default shoal
