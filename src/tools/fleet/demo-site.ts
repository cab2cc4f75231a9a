import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { fingerprint } from '../../core/util/hash.ts'
import { LOOPBACK } from './layout.ts'

export const DEMO_FISH = 400

interface Page {
  type: string
  cacheControl: string
  tags?: string
  body: string
}

const STYLE = `body{font:17px/1.5 system-ui;max-width:44rem;margin:3rem auto;padding:0 1rem;color-scheme:light dark}
img{width:8rem}`

function html(title: string, content: string, cacheControl: string, tags?: string): Page {
  const head = `<meta charset="utf-8"><title>${title}</title><link rel="stylesheet" href="/style.css">`
  const body = `<!doctype html><html lang="en">${head}<h1>${title}</h1>${content}</html>\n`
  return { type: 'text/html; charset=utf-8', cacheControl, tags, body }
}

function picture(number: number): Page {
  const shape =
    '<path d="M6 30Q40 0 74 30 40 60 6 30ZM72 30 96 12V48Z"/><circle cx="24" cy="27" r="3" fill="#fff"/>'
  const body = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 60" fill="hsl(${(number * 47) % 360} 60% 50%)">${shape}</svg>\n`
  return { type: 'image/svg+xml', cacheControl: 'public, max-age=86400', tags: `fish-${number}`, body }
}

function home(): Page {
  const fish = Array.from(
    { length: 12 },
    (_, n) => `<a href="/fish/${n}"><img src="/fish/${n}.svg" alt="Fish ${n}"></a>`,
  )
  const links = '<a href="/news">/news</a> lives for 10 s. <a href="/account">/account</a> is private.'
  return html(
    'A shoal',
    `<p>This site stands in for your origin. ${links}</p>${fish.join('')}`,
    'public, max-age=300',
    'home',
  )
}

function pageFor(path: string): Page | undefined {
  const time = `<p>The origin made this at ${new Date().toISOString()}.</p>`
  if (path === '/') return home()
  if (path === '/style.css') return { type: 'text/css', cacheControl: 'public, max-age=86400', body: STYLE }
  if (path === '/news') return html('News', time, 'public, max-age=10, stale-while-revalidate=30', 'news')
  if (path === '/account') return html('Your account', time, 'private')
  const [, digits, isPicture] = /^\/fish\/(\d{1,3})(\.svg)?$/.exec(path) ?? []
  const number = Number(digits)
  if (!(number < DEMO_FISH)) return undefined
  if (isPicture) return picture(number)
  const content = `<img src="/fish/${number}.svg" alt=""><p>${'It swims with the others. '.repeat(40 + number)}</p>`
  return html(`Fish ${number}`, content, 'public, max-age=120', `fish fish-${number}`)
}

function replyTo(request: IncomingMessage): [status: number, headers: Record<string, string>, body?: string] {
  const page = pageFor(request.url?.split('?', 1)[0] ?? '')
  if (!page) return [404, { 'content-type': 'text/plain' }, 'Not found\n']
  const etag = `"${fingerprint(page.body)}"`
  const headers = {
    'cache-control': page.cacheControl,
    etag,
    ...(page.tags && { 'surrogate-key': page.tags }),
  }
  if (request.headers['if-none-match'] === etag) return [304, headers]
  return [200, { ...headers, 'content-type': page.type }, page.body]
}

/** A small origin with long-lived, short-lived, tagged and private pages. */
export async function startDemoSite(): Promise<{ url: string; stop(): void }> {
  const server = createServer((request, response) => {
    const [status, headers, body] = replyTo(request)
    response.statusCode = status
    response.setHeaders(new Map(Object.entries(headers))).end(body)
  })
  await once(server.listen(0, LOOPBACK), 'listening')
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    stop: () => server.close().closeAllConnections(),
  }
}
