import { shoal } from '../../../src/index.ts'

export { Control, Directory, PurgeLog, Shield } from '../../../src/index.ts'

// Copies each request, as middleware does, and lets a test say where the visitor is.

export default {
  fetch(request, env, context) {
    if (request.url.endsWith('/cf')) return Response.json(new Request(request).cf)
    const [latitude, longitude] = request.headers.get('visitor')?.split(' ') ?? []
    const moved = latitude && { cf: { ...request.cf, latitude, longitude } }
    return shoal.fetch(new Request(request, moved), env, context)
  },
}
