import { once } from 'node:events'
import { createServer } from 'node:net'
import { afterAll, beforeAll } from 'vitest'
import { launchBrowser } from '../support/browser.ts'
import { temporaryFolder } from '../support/command.ts'
import { edgesAt } from '../support/fleet.ts'
import { PATIENT, startSite } from '../support/site.ts'
import { accessLog, startNginx } from './servers.ts'

/** One for each of six nodes, on four continents. */
export const COLOS = ['AMS', 'WAW', 'IAD', 'SJC', 'NRT', 'SYD']
export const EDITOR = { name: 'Marlin', password: 'a password for tests', email: 'marlin@example.com' }
export const PURGE_TOKEN = 'a-purge-token-for-tests-only'

/** Runs every application as a URL origin, with the proxy settings that its page in docs/apps gives. */
export const BY_URL = process.env.SHOAL_URL_ORIGIN === '1'

/** WordPress's pages name avatars and emoji on other sites. */
const LOOPBACK_ONLY = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'
const LOCALE = 'en-US'
const BROWSER_PATIENCE_MS = 90_000

/** The fleet and the application each need the other's address to start, so one port is held meanwhile. */
async function holdPort() {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return { port: server.address().port, release: () => new Promise((resolve) => server.close(resolve)) }
}

/** A browser with an empty cache, whose requests reach one data centre. */
async function newVisitor({ browser, url }, colo, cookies = []) {
  const context = await browser.newContext({
    baseURL: url,
    locale: LOCALE,
    extraHTTPHeaders: { 'shoal-colo': colo },
  })
  context.setDefaultTimeout(BROWSER_PATIENCE_MS)
  await context.addCookies(cookies.map((cookie) => (cookie.domain ? cookie : { ...cookie, url })))
  const page = await context.newPage()
  const replies = []
  page.on('response', (reply) => replies.push(reply))
  /** The page as it was sent. */
  const read = async (path) => (await page.goto(path)).text()
  return { context, page, replies, read }
}

/** Offers Chromium's codings and language. With others, it might miss a copy that a browser's request had leaked. */
async function get({ url }, path, colo = COLOS[0], more = {}) {
  const sent = {
    'shoal-colo': colo,
    'accept-encoding': 'gzip, deflate, br, zstd',
    'accept-language': LOCALE,
    ...more,
  }
  const reply = await fetch(new URL(path, url), { headers: sent, redirect: 'manual' })
  const headers = Object.fromEntries(reply.headers)
  const cookies = reply.headers.getSetCookie()
  const { status } = reply
  return { status, headers, cookies, cacheStatus: headers['cache-status'], text: await reply.text() }
}

/**
 * A real application behind nginx and a fleet, and a browser, for the tests of a file or a `describe`.
 * `start` gets a folder, the public URL and `later`, which takes whatever stops a server. It gives
 * nginx's `locations`, and whatever else the tests need.
 */
export function useApplication(settings, start) {
  const stops = []
  const later = (stop) => stops.unshift(stop)
  const purges = []
  const onRequest = (seen) => (seen.method === 'PURGE' || seen.path === '/_shoal/purge') && purges.push(seen)
  const app = {
    /** The purge calls that the fleet has answered. */
    purges,
    visitor: (colo, cookies) => newVisitor(app, colo, cookies),
    get: (path, colo, headers) => get(app, path, colo, headers),
    originLog: () => accessLog(app.folder),
  }
  beforeAll(async () => {
    const folder = temporaryFolder(later)
    const { port, release } = await holdPort()
    later(release)
    const origin = { url: `http://127.0.0.1:${port}` }
    const site = await startSite(
      { origin: BY_URL ? origin.url : 'zone', ...PATIENT, ...settings },
      { origin, ...edgesAt(...COLOS), secrets: { SHOAL_PURGE_TOKEN: PURGE_TOKEN }, onRequest },
    )
    later(site.stop)
    const { url } = site.fleet
    const { locations, ...own } = await start({ folder, url, later })
    await release()
    later(await startNginx(folder, port, locations))
    const browser = await launchBrowser([LOOPBACK_ONLY])
    later(() => browser.close())
    Object.assign(app, own, { folder, site, url, browser })
  })
  afterAll(async () => {
    const failures = []
    for (const stop of stops)
      await Promise.resolve()
        .then(stop)
        .catch((error) => failures.push(error))
    if (failures.length > 0) throw new AggregateError(failures, 'not everything stopped')
  })
  return app
}
