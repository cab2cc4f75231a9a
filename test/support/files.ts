import { createCipheriv } from 'node:crypto'

/** Bytes that differ by position and by seed, so that a misplaced or mixed part shows. */
export function noise(length, seed = 1, start = 0) {
  const counter = Buffer.alloc(16)
  counter.writeUInt32BE(Math.floor(start / 16), 12)
  const skip = start % 16
  return createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), counter)
    .update(Buffer.alloc(length + skip))
    .subarray(skip)
}

/**
 * A route that serves noise as a static file server would, at its client's pace. Change `version` on
 * the result to replace the file; `sent` counts the bytes written.
 */
export function file(size, { ranges = true, validator = true, headers = {} } = {}) {
  const route = async (request, response) => {
    const { version } = route
    const etag = `"v${version}"`
    const common = { 'cache-control': 'max-age=3600', ...(validator && { etag }), ...headers }
    if (request.headers['if-none-match'] === etag) return { status: 304, headers: common }
    const mayRange = ranges && (request.headers['if-range'] ?? etag) === etag
    const range = mayRange && /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '')
    const start = range ? Number(range[1] || Math.max(0, size - range[2])) : 0
    const end = range?.[1] && range[2] ? Math.min(size, Number(range[2]) + 1) : size
    if (range && start >= size) return { status: 416, headers: { 'content-range': `bytes */${size}` } }
    response.writeHead(range ? 206 : 200, {
      ...common,
      'content-length': end - start,
      ...(ranges && { 'accept-ranges': 'bytes' }),
      ...(range && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
    })
    for (let at = start; at < end && !response.destroyed && request.method !== 'HEAD'; at += 65_536) {
      const chunk = noise(Math.min(65_536, end - at), version, at)
      route.sent += chunk.length
      await new Promise((resolve) => response.write(chunk, resolve))
    }
    response.end()
  }
  return Object.assign(route, { version: 1, sent: 0 })
}
