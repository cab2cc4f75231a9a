import { Agent, request } from 'node:http'

const agent = new Agent({ keepAlive: true, timeout: 2000 })

/** Resolves at the head of the reply. Unlike `fetch`, it adds no header and decodes nothing. */
export function open(url, { method = 'GET', headers = {}, body, path, signal } = {}) {
  return new Promise((resolve, reject) => {
    request(url, { method, headers, agent, signal, ...(path && { path }) }, resolve)
      .on('error', reject)
      .end(body)
  })
}

/** The reply as it was on the wire. It rejects if the body is cut. */
export async function read(response) {
  const bytes = Buffer.concat(await response.toArray())
  const cacheStatus = response.headers['cache-status'] ?? ''
  return {
    status: response.statusCode,
    headers: response.headers,
    bytes,
    cacheStatus,
    /** The members of Cache-Status without their times, nearest the origin first. */
    trail: cacheStatus.replace(/; ttl=-?\d+/g, '').split(', '),
    get text() {
      return bytes.toString()
    },
    get json() {
      return JSON.parse(bytes.toString())
    },
  }
}

export async function send(url, options) {
  return read(await open(url, options))
}
