import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, describe, expect, it } from 'vitest'
import { inBatches } from '../../../src/tools/cli/url-list.ts'
import { holdersOf, inspect, sitemapOf } from '../../runtime/admin/helpers.ts'
import { run, SHOAL, temporaryFolder } from '../../support/command.ts'
import { cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const place = { cluster: 'americas', latitude: 39, longitude: -77 }
const nodes = ['enam', 'wnam'].map((name) => ({ name, locationHint: name, ...place }))
const site = useSite({ topology: { nodes }, admin: { prefix: '/ops/' } })
const folder = temporaryFolder(afterAll)
const other = await startOrigin()
afterAll(() => other.stop())

function shoal(command, ...args) {
  const env = { SHOAL_URL: site.fleet.url, SHOAL_ADMIN_TOKEN: site.fleet.adminToken }
  return run([...SHOAL, command, '--prefix', 'ops', ...args], { env })
}

function file(name, contents) {
  writeFileSync(join(folder, name), contents)
  return join(folder, name)
}

async function cached(headers) {
  const path = site.origin.serve(cacheable('old', headers))
  await site.get(path)
  site.origin.serve(cacheable('new'), path)
  return path
}

describe('shoal purge', () => {
  it('purges URLs and tags, and prints them as text', async () => {
    const [named, tagged, spared] = [await cached(), await cached({ 'cache-tag': 'a' }), await cached()]
    const { status, stdout } = await shoal('purge', named, '--tag', 'a', '--tag', '\x1b[2J')
    expect(status).toBe(0)
    expect(stdout).toMatch(/^Purged: 3 items\. It holds everywhere within 5 s\./)
    expect(stdout).toContain('tag     \\u001b[2J')
    const replies = await Promise.all([named, tagged, spared].map((path) => site.get(path)))
    expect(replies.map(({ text }) => text)).toEqual(['new', 'new', 'old'])
  })

  it('sends a long file in batches, however it was saved', async () => {
    const path = await cached()
    const lines = ['\ufeff# old pages', ...Array.from({ length: 1000 }, (_, n) => `/gone/${n}`), '', path]
    const list = file('utf-16.txt', Buffer.from(lines.join('\r\n'), 'utf16le'))
    const { stdout } = await shoal('purge', '--file', list, '--soft', '--json')
    expect(JSON.parse(stdout).purged.urls).toHaveLength(1001)
    expect((await inspect(site, path)).edge.copies[0].standing).toBe('soft')
  })

  it('keeps a batch of long URLs within the size of a body', () => {
    const batches = inBatches(Array(100).fill('x'.repeat(16_000)), 1000)
    expect(batches.map(({ length }) => length)).toEqual([32, 32, 32, 4])
  })

  it('fails when the purge is not durable', async () => {
    await site.controls.inject({ objects: 'purge-log', mode: 'fail', methods: ['append'] })
    expect(await shoal('purge', '--everything')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('not purged'),
    })
  })
})

describe('shoal warm', () => {
  it('warms URLs, a file and a sitemap over several batches', async () => {
    const paths = Array.from({ length: 28 }, () => site.origin.serve(cacheable('page')))
    const sitemap = site.origin.serve({ body: sitemapOf(paths.slice(1)) })
    const { status, stdout } = await shoal(
      'warm',
      paths[0],
      '--file',
      file('one.txt', paths[1]),
      '--sitemap',
      sitemap,
    )
    expect([status, stdout]).toEqual([0, 'Warmed 28 of 28 URLs in every node.\n'])
    expect(await holdersOf(site, paths.at(-1))).toEqual(['enam', 'wnam'])
  })

  it('says what it could not warm, and exits with 1', async () => {
    const { status, stdout } = await shoal('warm', '/missing')
    expect(status).toBe(1)
    expect(stdout).toMatch(/\/missing\n +enam: the origin answered 404/)
  })
})

describe('shoal stats', () => {
  it('prints tables, in which a silent node is unreachable', async () => {
    await site.get(await cached())
    await site.controls.inject({ objects: 'shield/wnam/*', mode: 'fail', methods: ['status'] })
    const { stdout } = await shoal('stats')
    expect(stdout).toMatch(/^Unreachable.*\n {2}shield\/wnam\/0: injected failure/)
    expect(stdout).toMatch(/^wnam +unreachable$/m)
    expect(stdout).toMatch(/^Paths that miss most +Misses +Why\n\/object-\d+ +\d +there was no copy yet/m)
    expect(stdout).toMatch(/^enam \(root\) +[1-9]\d* +[\d.]+%/m)
  })

  it('prints JSON alone with --json', async () => {
    expect(JSON.parse((await shoal('stats', '--json')).stdout)).toMatchObject({ complete: true })
  })
})

describe('shoal doctor', () => {
  it('passes a sound deployment, and leaves its content cached', async () => {
    const path = await cached()
    const { status, stdout } = await shoal('doctor', site.fleet.url + path)
    expect(stdout.match(/^(ok|note) /gm)).toHaveLength(14)
    expect(status).toBe(0)
    expect((await site.get(path)).text).toBe('old')
  })

  it('names a Cache API that keeps nothing, a silent shield and a purge that does not arrive', async () => {
    await site.controls.set({ droppedWrites: 1, faults: [{ objects: 'shield/wnam/*', mode: 'fail' }] })
    const { status, stdout } = await shoal('doctor', site.fleet.url + site.origin.serve({}), '--json')
    const failed = JSON.parse(stdout).checks.filter(({ ok }) => !ok)
    expect(failed.map(({ name }) => name)).toEqual(['Shields', 'Cache API', 'Purge', 'Purge lag'])
    expect(failed.filter(({ remedy }) => !remedy)).toEqual([])
    expect(failed[2].detail).toContain('shield/wnam/0')
    expect(status).toBe(1)
  })

  it('keeps the token from a site that is not Shoal', async () => {
    const { status, stdout } = await shoal('doctor', other.url)
    expect([status, stdout]).toEqual([1, expect.stringContaining('names no Shoal edge')])
    expect(other.requests.filter(({ headers }) => headers.authorization)).toEqual([])
  })
})

describe('every command', () => {
  it('does not follow a redirect with the token', async () => {
    other.serve({ status: 307, headers: { location: '/elsewhere' } }, '/ops/purge')
    const { status, stderr } = await shoal('purge', '/a', '--url', other.url)
    expect([status, stderr]).toEqual([1, expect.stringContaining('redirects to /elsewhere')])
    expect(other.count('/elsewhere')).toBe(0)
  })

  it("does not take a site's own reply for a purge", async () => {
    other.serve({ body: '{"ok":true}' }, '/ops/purge')
    const { status, stderr } = await shoal('purge', '/a', '--url', other.url)
    expect([status, stderr]).toEqual([1, expect.stringContaining('check the URL and --prefix')])
  })

  it.each([
    [['purge'], 2, 'nothing to purge'],
    [['warm'], 2, 'nothing to warm'],
    [['stats', '--token', ''], 2, 'no admin token'],
    [['stats', '--url', 'example'], 2, 'URL is "example"'],
    [['stats', '--token', 'wrong'], 1, 'the admin token is wrong'],
    [['warm', '--file', 'no-such-list.txt'], 1, 'no-such-list.txt cannot be read'],
  ])('names the fault in %j', async (args, status, message) => {
    expect(await shoal(...args)).toMatchObject({ status, stderr: expect.stringContaining(message) })
  })
})
