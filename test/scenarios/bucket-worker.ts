import example from '../../workers/examples/r2.ts'

export * from '../../workers/examples/r2.ts'

// The example, with a way for a test to fill the bucket.

export default {
  ...example,
  async fetch(request, env, context) {
    const key = request.headers.get('put-key')
    if (key === null) return example.fetch(request, env, context)
    await env.BUCKET.put(decodeURIComponent(key), await request.arrayBuffer(), {
      httpMetadata: request.headers,
    })
    return new Response()
  },
}
