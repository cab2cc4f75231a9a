import { mkdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { readConfig } from '../../../src/tools/cli/settings-file.ts'
import { run as simulateCommand } from '../../../src/tools/cli/simulate.ts'
import { run as sizeCommand } from '../../../src/tools/cli/size.ts'
import { readUrlFiles } from '../../../src/tools/cli/url-list.ts'
import { recommendationFor } from '../../../src/tools/simulator/report.ts'
import { run, SHOAL } from '../../support/command.ts'
import { folder, save } from '../logs/helpers.ts'
import { printedBy } from '../simulator/printed.ts'

const file = (lines: string[], name?: string): string => save(`${lines.join('\n')}\n`, name)
const size = async (...args: string[]) =>
  JSON.parse(await printedBy(sizeCommand, ...args, '--curves-only', '--at', '1GiB', '--json'))
const simulate = async (...args: string[]) => JSON.parse(await printedBy(simulateCommand, ...args, '--json'))
const line = (minute: number, lead: string, path: string, bytes: number): string =>
  `${lead} - - [09/Jun/2025:08:${10 + minute}:00 +0000] "GET ${path} HTTP/1.1" 200 ${bytes}`
const jsonLines = (objects: object[]): string => file(objects.map((object) => JSON.stringify(object)))
const CLIENTS = [1, 2, 3, 4, 5, 6].map((last) => `198.51.100.${last}`)

describe('reading', () => {
  test('a virtual host with no port is part of the URL, and not the client', async () => {
    const log = file(
      ['a', 'b', 'c'].map((site, at) => line(at, `${site}.example.org ${CLIENTS[at]}`, '/', 500)),
    )
    expect(await size(log)).toMatchObject({ requests: 3, objects: 3, clients: 3 })
  })

  test("a container's prefix changes no figure, and is named", async () => {
    const under = (prefix: string) =>
      simulate(file(CLIENTS.map((client, at) => line(at, prefix + client, '/a', 500))))
    const [plain, prefixed] = [await under(''), await under('proxy-2  | ')]
    expect(plain.results[0].hitRate).toBeLessThan(0.5)
    expect(prefixed.results).toEqual(plain.results)
    expect(prefixed.notes[0]).toContain('Unused: a prefix such as "proxy-2  |"')
  })

  test('a status column is known by its usual names, and suspected under any other', async () => {
    const rows = ['/a,302.0,200.0,x', '/a,200.0,70000.0,x', '/b,404.0,600.0,x', '/b,500.0,600.0,x']
    const known = await size(file(['url,code,size,agent', ...rows]))
    expect(known).toMatchObject({ requests: 1, bytes: 70_000, skipped: 3 })
    expect(known.log.readings).toMatchObject([{ used: { status: ['code'] }, unused: ['agent'] }])
    const odd = file(['url,outcome,size,agent', ...rows])
    expect((await size(odd)).notes.join()).toMatch(/every status is 200.*--columns "status=outcome"/)
    expect((await size(odd, '--columns', 'status=outcome')).requests).toBe(1)
  })

  test('JSON Lines are read by the names of columns, or by --columns', async () => {
    const twice = (object: object): string => jsonLines([object, object])
    const both = { requests: 2, objects: 1 }
    expect(await size(twice({ client: '::1', url: '/a', status: 200, size: 5 }))).toMatchObject(both)
    const own = twice({ hit: { page: '/a', out: { n: 5 } } })
    expect(await size(own, '--columns', 'url=hit.page,size=out.n')).toMatchObject({ ...both, bytes: 10 })
    await expect(size(own, '--columns', 'url=page,size=out.m')).rejects.toThrow('no column is called "out.m"')
  })

  test.each([
    ['quoted W3C fields', '#Fields: cs-uri-stem cs(Cookie) sc-bytes', '/a "k=1; l=2" 500'],
    [
      "a load balancer's lines",
      '',
      'http 2025-06-09T08:10:00.5Z app/a/9 198.51.100.1:99 10.0.0.2:80 0.0 0.1 0.0 200 200 90 500 "GET http://a.example:80/a HTTP/1.1" "-" - -',
    ],
  ])('%s are read', async (_, header, row) => {
    expect(await size(file([header, row, row]))).toMatchObject({ requests: 2, objects: 1, bytes: 1000 })
  })

  test('a time that cannot be read is shown, and the remedy works', async () => {
    const log = file(['1', '7'].map((second) => `::1 [29:23:53:0${second}] "GET /a HTTP/1.0" 200 500`))
    await expect(size(log)).rejects.toThrow('"29:23:53:01"; give --time-format none to go on in file order')
    expect((await size(log, '--time-format', 'none')).points[0].hits).toBe(1)
  })

  test('an aborted first transfer shows the bytes at stake, and the largest size can be taken', async () => {
    const log = file(
      [1024, 2 ** 20 + 1024, 2 ** 20 + 1024].map((bytes, at) => line(at, '::1', '/big', bytes)),
    )
    expect((await size(log)).notes.join()).toMatch(/count as 3 KiB, which is 2 MiB less.*--sizes largest/)
    expect((await size(log, '--sizes', 'largest')).distinctBytes).toBe(2 ** 20 + 1024)
  })
})

describe('what can be cached', () => {
  const four = (fields: object): string =>
    jsonLines(
      [0, 1, 2, 3].map((at) => ({ ts: 1.7e9 + 100 * at, ip: '::1', url: '/me', size: 500, ...fields })),
    )

  test.each([
    { CacheCacheStatus: 'bypass' },
    { CacheCacheStatus: 'dynamic' },
    { sent_http_cache_control: 'private, max-age=600' },
    { resp_headers: { 'Cache-Control': ['max-age=0'] } },
    { cache_control: 'must-revalidate', http_cookie: 'session=1' },
    { resp_headers: { 'Set-Cookie': ['id=1'] } },
  ])('lines with %j never hit', async (fields) => {
    const log = four(fields)
    expect(await size(log)).toMatchObject({ requests: 4, uncacheable: 4, points: [{ hits: 0 }] })
    for (const row of (await simulate(log)).results)
      expect(row).toMatchObject({ hitRate: 0, originBytes: 2000 })
  })

  test('a logged lifetime is used, and without one the assumption is stated', async () => {
    const [timed, bare] = [await simulate(four({ cache_control: 'max-age=150' })), await simulate(four({}))]
    expect([timed, bare].map(({ results }) => results[2].hitRate)).toEqual([0.5, 0.75])
    expect(bare.notes.join()).toContain('Every page was assumed to be cacheable and everlasting')
    expect(timed.notes.join()).not.toContain('everlasting')
  })

  test("the user's rules bypass, join URLs and give lifetimes", async () => {
    const rules = [
      { path: '/cart*', bypass: true },
      { path: '/news', ignoreQuery: ['utm_*'], ttl: '90s', bypassCookies: ['session'] },
      { host: 'shop.example', path: '/own', bypass: true },
    ]
    const requests = ['/cart', '/cart', '/news?utm_id=1', '/news?utm_id=2', '/news', '/own', '/own']
    const rows = requests.map((url, at) => `${1.7e9 + at * 60},::1,${url},500,`)
    const args = [
      file(['time,ip,url,size,cookie', ...rows, '1700000500,::1,/news,500,session=1']),
      '--set',
      `rules=${JSON.stringify(rules)}`,
    ]
    const pathsOnly = await size(...args)
    expect(pathsOnly).toMatchObject({ requests: 8, objects: 2, uncacheable: 3, points: [{ hits: 3 }] })
    expect(pathsOnly.notes.join()).toContain('--host')
    expect((await simulate(...args, '--host', 'shop.example')).results[2].hitRate).toBe(1 / 8)
  })

  test('a large object hits in slices, with a note', async () => {
    const { results, notes } = await simulate(
      file(CLIENTS.map((client, at) => line(at, client, '/v.webm', 2e7))),
    )
    expect(results[2]).toMatchObject({ hitRate: expect.closeTo(5 / 6), originBytes: 2e7 })
    expect(notes.join()).toContain('in slices of 1 MiB')
  })
})

test('of two rows that spare the origin alike, the faster is named', () => {
  const row = (name: string, mean: number, originFetches: number) => ({
    name,
    latency: { mean },
    originFetches,
  })
  const advice = recommendationFor([row('Alone', 100, 5), row('Slow', 130, 1), row('Quick', 110, 1)])
  expect(advice).toContain('To spare the origin, choose "Quick"')
})

describe('settings files', () => {
  const SMALL = ['--workload', 'zipf', '--requests', '20']

  test('wrangler.jsonc is found in the folder', async () => {
    mkdirSync(`${folder}/site`)
    const shoal = '{ "shield": { "capacity": "3MiB" }, "topology": { "preset": "single" }, }'
    save(`{ // ours\n "vars": { "SHOAL": ${shoal} } }`, 'site/wrangler.jsonc')
    const { stdout } = await run([...SHOAL, 'simulate', ...SMALL], { cwd: `${folder}/site` })
    expect(stdout).toContain('under 1 node of 3 MiB')
  })

  test('settings under an environment are pointed out, and read with --env', async () => {
    const config = save(
      Buffer.from('\ufeff[env.live.vars.SHOAL]\nshield.capacity = "3MiB"\n', 'utf16le'),
      'env.toml',
    )
    expect((await simulate(...SMALL, '--config', config)).notes[0]).toContain('--env live reads them')
    expect((await simulate(...SMALL, '--config', config, '--env', 'live')).setting).toContain(
      '7 nodes of 3 MiB',
    )
    expect(() => readConfig(config, 'test')).toThrow('no environment "test"; there are: live')
  })

  test('a fault names its line or its setting', () => {
    expect(() => readConfig(save('{"vars":{"SHOAL":{"plan":null}}}', 'null.json'))).toThrow(
      'SHOAL.plan is null',
    )
    expect(() => readConfig(save('{\n"vars": {]\n}', 'bad.json'))).toThrow('line 2 is not valid JSON')
    expect(() => readConfig(save(Buffer.from('\nname = "é"', 'latin1')))).toThrow('line 2 is not valid UTF-8')
  })
})

describe('a list of URLs', () => {
  const doubtful = ['/a,2025-06-09', '/b\t404', '/c # old', '/d /e', '/f/*', '/g;17', '/h\u200b']

  test('is refused whole, with each doubtful line named, before the deployment is called', async () => {
    const list = save(
      Buffer.concat([Buffer.from(`/fine\n\n${doubtful.join('\n')}\nURL\n`), Buffer.from('/é', 'latin1')]),
    )
    const { status, stderr } = await run([...SHOAL, 'purge', '--file', list])
    expect(status).toBe(1)
    expect([...stderr.matchAll(/:(\d+): "/g)].map(([, number]) => Number(number))).toEqual([
      3, 4, 5, 6, 7, 8, 9, 10, 11,
    ])
  })

  test('may have commas within its URLs, and anything with --verbatim', async () => {
    const fine = [
      '/w_90,h_90/a.jpg',
      '/a?ids=1,2,3',
      '/a;jsessionid=F0',
      'shop.example/é#top',
      'http://[::1]:8/a',
    ]
    expect(await readUrlFiles({ file: [save(Buffer.from(fine.join('\r\n'), 'utf16le'))] })).toEqual(fine)
    expect(await readUrlFiles({ file: [file(doubtful)], verbatim: true })).toEqual(doubtful)
  })
})
