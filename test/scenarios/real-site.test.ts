import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { findBrowser, launchBrowser } from '../support/browser.ts'
import { send } from '../support/client.ts'
import { PATIENTLY, startDev, temporaryFolder } from '../support/command.ts'
import { findTool, freePort } from '../support/tools.ts'

const SITE = '/usr/share/doc/python3.11/html'
/** Every sixteenth file and the five largest, unless SHOAL_ALL_FILES=1. */
const STRIDE = process.env.SHOAL_ALL_FILES === '1' ? 1 : 16
const CLIENTS = 6

function hasSite() {
  if (existsSync(SITE)) return true
  if (process.env.SHOAL_REQUIRE_TOOLS === '1')
    throw new Error('python3.11-doc is required, but not installed')
  process.stderr.write('python3.11-doc is not installed, so the tests that need it are left out.\n')
  return false
}

function chosenFiles() {
  const statOf = (name) => statSync(join(SITE, name))
  const names = readdirSync(SITE, { recursive: true }).filter((name) => statOf(name).isFile())
  const largest = names.toSorted((a, b) => statOf(b).size - statOf(a).size).slice(0, 5)
  return names.sort().filter((name, index) => index % STRIDE === 0 || largest.includes(name))
}

/** A lifetime is set, since the heuristic one would depend on when the package was built. */
function nginxConfig(port) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  )
  return `daemon off; master_process off; pid nginx.pid; error_log stderr notice;
    events {}
    http {
      ${temporary.join(' ')}
      log_format brief '$request_uri'; access_log access.log brief;
      types { text/html html; text/css css; text/javascript js; text/plain txt; image/png png; image/svg+xml svg; }
      default_type application/octet-stream;
      gzip on; gzip_vary on; gzip_proxied any; gzip_types text/css text/javascript text/plain image/svg+xml;
      server { listen 127.0.0.1:${port}; root ${SITE}; expires 1h; }
    }`
}

async function startNginx(program, folder) {
  const port = await freePort()
  writeFileSync(join(folder, 'nginx.conf'), nginxConfig(port))
  const child = spawn(program, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'])
  const closed = once(child, 'close')
  // Its first notice comes after it has begun to listen.
  const [said] = await once(child.stderr, 'data')
  if (!String(said).includes('[notice]')) throw new Error(`nginx did not start: ${said}`)
  return {
    url: `http://127.0.0.1:${port}`,
    requested: () => readFileSync(join(folder, 'access.log'), 'utf8').split('\n'),
    stop: () => child.kill() && closed,
  }
}

/** Runs in the browser: each element's place and colours, which, unlike a screenshot, do not depend on timing. */
function layoutOfPage() {
  return [...document.body.querySelectorAll('*')].map((element) => {
    const { x, y, width, height } = element.getBoundingClientRect()
    const { color, backgroundColor } = getComputedStyle(element)
    return [element.tagName, x, y, width, height, color, backgroundColor, element.naturalWidth].join()
  })
}

const program = findTool('nginx')

describe.runIf(program && hasSite())("Python's manual, served by nginx", () => {
  const folder = temporaryFolder(afterAll)
  let nginx, fleet
  beforeAll(async () => {
    nginx = await startNginx(program, folder)
    fleet = await startDev(['--origin', nginx.url, ...PATIENTLY], { cwd: folder })
  })
  afterAll(() => Promise.all([fleet?.stop(), nginx?.stop()]))

  async function check(name, colo, coding) {
    const headers = { 'shoal-colo': colo, 'accept-encoding': coding }
    const reply = await send(`${fleet.url}/${encodeURI(name)}`, { headers })
    const isCoded = coding === 'gzip' && reply.headers['content-encoding'] === 'gzip'
    const isSame = (isCoded ? gunzipSync(reply.bytes) : reply.bytes).equals(readFileSync(join(SITE, name)))
    expect({ name, colo, status: reply.status, isSame }).toEqual({ name, colo, status: 200, isSame: true })
    if (name.endsWith('.html')) expect(isCoded).toBe(coding === 'gzip')
    return reply.cacheStatus
  }

  it('is byte-identical cold, warm and from another data centre, for one fetch a file and coding', async () => {
    const names = chosenFiles()
    expect(names.length).toBeGreaterThan(50)
    const queue = names.entries()
    const client = async () => {
      for (const [index, name] of queue) {
        const [first, second] = index % 2 === 0 ? ['gzip', 'identity'] : ['identity', 'gzip']
        expect(await check(name, 'AMS', first)).not.toContain('; hit')
        await check(name, 'AMS', second)
        expect(await check(name, 'AMS', second)).toMatch(/; (hit|collapsed)/)
        expect(await check(name, 'NRT', first)).toMatch(/; (hit|collapsed).*shoal-edge-NRT; fwd=/)
      }
    }
    await Promise.all(Array.from({ length: CLIENTS }, client))
    const fetches = Map.groupBy(nginx.requested(), (path) => path)
    for (const name of names) {
      expect(fetches.get(`/${encodeURI(name)}`).length, name).toBeLessThanOrEqual(
        name.endsWith('.png') ? 1 : 2,
      )
    }
  }, 600_000)

  it('redirects a folder without its slash to the public address', async () => {
    const { status, headers } = await send(`${fleet.url}/library`)
    expect([status, headers.location]).toEqual([301, `${fleet.url}/library/`])
  })

  it.runIf(findBrowser())('is laid out by Chromium just as it is without Shoal, cold and warm', async () => {
    const browser = await launchBrowser()
    onTestFinished(() => browser.close())
    const render = async (site) => {
      const page = await browser.newPage()
      await page.route(
        (url) => url.origin !== site,
        (route) => route.abort(),
      )
      const replies = []
      page.on('response', (reply) => replies.push(`${reply.status()} ${new URL(reply.url()).pathname}`))
      await page.goto(`${site}/library/hashlib.html`)
      const files = replies.filter((reply) => /\.(html|css|js|png)$/.test(reply)).sort()
      return { title: await page.title(), files, layout: await page.evaluate(layoutOfPage) }
    }
    const direct = await render(nginx.url)
    expect(direct.title).toContain('Secure hashes')
    expect(direct.files).toEqual(
      expect.arrayContaining(['200 /_static/pydoctheme.css', '200 /_static/doctools.js']),
    )
    expect(direct.layout.length).toBeGreaterThan(1000)
    expect(await render(fleet.url)).toEqual(direct)
    expect(await render(fleet.url)).toEqual(direct)
  })
})
