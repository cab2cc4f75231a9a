import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { mapConcurrently } from '../../../src/core/util/async.ts'
import { send } from '../../support/client.ts'
import {
  PATIENTLY,
  ROOT,
  run,
  SHOAL,
  startCommand,
  startDev,
  succeed,
  temporaryFolder,
} from '../../support/command.ts'
import { range } from '../../support/dice.ts'
import { cacheable, startOrigin } from '../../support/origin.ts'

const folder = temporaryFolder(afterAll)
const origin = await startOrigin()
afterAll(() => origin.stop())

const shoal = (...args) => run([...SHOAL, ...args], { cwd: folder })
/** One shield starts sooner than seven. */
const SMALL = ['--set', 'topology.preset=single']

async function dev(args, options) {
  const fleet = await startDev(args, { cwd: folder, ...options })
  onTestFinished(() => fleet.stop())
  return fleet
}

/** A process that has ended but has not been collected yet does not count. */
async function runningInGroup(group) {
  const table = await succeed(['ps', '-A', '-o', 'pgid=,stat=,comm='])
  const rows = table.split('\n').map((row) => row.trim().split(/\s+/))
  return rows.filter(([id, state]) => Number(id) === group && !state.startsWith('Z')).map((row) => row[2])
}

describe('with no options but --json', () => {
  let fleet
  beforeAll(async () => {
    fleet = await startDev([], { cwd: folder })
  })
  afterAll(() => fleet?.stop())

  test('the line describes 12 edges or more, in 3 clusters or more of at least 2 nodes each', () => {
    const address = expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+$/)
    const name = expect.stringMatching(/^[\w-]+$/)
    const { edges, ...rest } = JSON.parse(fleet.firstLine)
    expect(rest).toEqual({ url: address, adminToken: expect.stringMatching(/^.{24,}$/), root: 'enam' })
    for (const edge of edges)
      expect(edge).toEqual({ colo: name, node: name, cluster: name, directUrl: address })
    expect(new Set(edges.map(({ colo }) => colo)).size).toBeGreaterThanOrEqual(12)
    const clusters = [...Map.groupBy(edges, ({ cluster }) => cluster).values()]
    expect(clusters.length).toBeGreaterThanOrEqual(3)
    for (const members of clusters) expect(new Set(members.map(({ node }) => node)).size).toBeGreaterThan(1)
  })

  test('the demo site is cached, except for its private page', async () => {
    const [cold, warm] = [await send(`${fleet.url}/`), await send(`${fleet.url}/`)]
    expect(cold.text).toContain('<h1>A shoal</h1>')
    expect(cold.trail.at(-1)).toMatch(/^shoal-edge-AMS; fwd=/)
    expect(warm.trail).toEqual([expect.stringMatching(/^shoal-edge-AMS; hit/)])
    await send(`${fleet.url}/account`)
    const account = await send(`${fleet.url}/account`)
    expect(account.text).toContain('Your account')
    expect(account.cacheStatus).not.toMatch(/; (hit|stored)/)
  })

  test('Shoal-Colo and a direct URL reach the same edge, and an unknown colo is refused', async () => {
    const { colo, directUrl } = fleet.edges.at(-1)
    await send(`${fleet.url}/fish/1`, { headers: { 'shoal-colo': colo } })
    expect((await send(`${directUrl}/fish/1`)).cacheStatus).toMatch(new RegExp(`^shoal-edge-${colo}; hit`))
    const refused = await send(`${fleet.url}/`, { headers: { 'shoal-colo': 'NOWHERE' } })
    expect([refused.status, refused.text]).toEqual([400, expect.stringContaining('expected one of AMS')])
  })

  test('a second fleet on its port fails, and says why', async () => {
    const { port } = new URL(fleet.url)
    expect(await shoal('dev', '--port', port, '--json', ...SMALL)).toEqual({
      status: 1,
      stdout: '',
      stderr: `shoal: port ${port} is in use; choose another, or 0 for any\n`,
    })
  })

  test('SIGTERM ends it with 0, with no process left and the requests on standard error alone', async () => {
    expect((await runningInGroup(fleet.pid)).join()).toContain('workerd')
    await send(`${fleet.url}/_shoal/stats`)
    const { stderr, ...rest } = await fleet.stop('SIGTERM')
    expect(rest).toEqual({ status: 0, lines: [fleet.firstLine] })
    // Neither the admin route nor the direct URL has a line.
    expect(
      stderr
        .replace(/ +\d+ ms/g, '')
        .replace(/ +/g, ' ')
        .split('\n'),
    ).toEqual([
      'GET / 200 origin miss, stored',
      'GET / 200 edge AMS hit',
      'GET /account 200 origin not stored: the origin says that it is private',
      'GET /account 200 origin not stored: the origin says that it is private',
      'GET /fish/1 200 origin miss, stored',
      '',
    ])
    await expect.poll(() => runningInGroup(fleet.pid)).toEqual([])
  })
})

test('without --json it prints curl lines; Ctrl-C, which reaches the whole group, ends it with 0', async () => {
  const fleet = await startCommand([...SHOAL, 'dev', '--port', '0', ...SMALL], { cwd: folder })
  process.kill(-fleet.pid, 'SIGINT')
  const { status, lines } = await fleet.ended
  expect(status).toBe(0)
  expect(lines).toContainEqual(expect.stringMatching(/^ {2}curl -sI http:\/\/127\.0\.0\.1:\d+\/$/))
  await expect.poll(() => runningInGroup(fleet.pid)).toEqual([])
})

test('a signal to `npm run shoal` alone ends the fleet, and npm, with 0', async () => {
  const fleet = await dev(SMALL, { shoal: ['npm', 'run', '-s', 'shoal', '--'], cwd: ROOT })
  expect((await fleet.stop('SIGTERM')).status).toBe(0)
  await expect.poll(() => runningInGroup(fleet.pid)).toEqual([])
})

test('kill -9 of the command alone leaves no runtime behind', async () => {
  const fleet = await dev(SMALL)
  await fleet.stop('SIGKILL')
  await expect.poll(() => runningInGroup(fleet.pid)).toEqual([])
})

test('it ends with the shell that npx put around it', async () => {
  const shoal = ['sh', '-c', '"$@"; exit', 'sh', ...SHOAL]
  const fleet = await dev(SMALL, { shoal, env: { npm_lifecycle_script: 'shoal' } })
  await fleet.stop('SIGTERM')
  await expect.poll(() => runningInGroup(fleet.pid)).toEqual([])
})

test('--set overrides the file, and what --state kept is served after SIGINT and a new start', async () => {
  const config = join(folder, 'site.toml')
  writeFileSync(
    config,
    `[vars.SHOAL]\norigin = "${origin.url}"\ntopology = { preset = "single", root = "oc" }`,
  )
  const rules = 'rules=[{ path = "/no-lifetime", ttl = "1h" }]'
  const args = [
    '--config',
    config,
    '--set',
    'topology.root=weur',
    '--set',
    rules,
    '--state',
    'state',
    ...PATIENTLY,
  ]
  const request = { headers: { host: 'site.test' } }
  const path = origin.serve({ body: 'kept' }, '/no-lifetime')
  const first = await dev(args, { env: { SHOAL_ADMIN_TOKEN: 'chosen-by-the-user' } })
  expect(first).toMatchObject({ root: 'weur', adminToken: 'chosen-by-the-user' })
  expect(new Set(first.edges.map(({ node }) => node))).toEqual(new Set(['weur']))
  await send(first.url + path, request)
  expect((await first.stop('SIGINT')).status).toBe(0)
  await expect.poll(() => runningInGroup(first.pid)).toEqual([])
  const second = await dev(args)
  const reply = await send(second.url + path, { headers: { ...request.headers, 'shoal-colo': 'SYD' } })
  expect([reply.text, origin.count(path)]).toEqual(['kept', 1])
})

test('--preset and .dev.vars reach the Worker, and output that nobody reads holds nothing up', async () => {
  const cwd = temporaryFolder(onTestFinished)
  writeFileSync(join(cwd, '.dev.vars'), 'ORIGIN_KEY="from the file"\n')
  const rules = 'rules=[{ origin = "zone", setRequestHeaders = { x-key = { secret = "ORIGIN_KEY" } } }]'
  const args = ['--origin', origin.url, '--preset', 'static', '--set', rules, ...SMALL, ...PATIENTLY]
  const [node, ...command] = [...SHOAL, 'dev', '--port', '0', '--json', ...args]
  const child = spawn(node, command, { cwd, stdio: ['ignore', 'pipe', 'pipe'] })
  onTestFinished(() => child.kill('SIGKILL'))
  const { url } = JSON.parse((await once(createInterface(child.stdout), 'line'))[0])
  const path = origin.serve({ body: 'no lifetime' }, `/${'long'.repeat(30)}`)
  await send(url + path)
  // Far more than a pipe holds.
  expect(await mapConcurrently(range(1500), 8, () => send(url + path))).toHaveLength(1500)
  expect(origin.seen(path).map(({ headers }) => headers['x-key'])).toEqual(['from the file'])
  child.kill('SIGTERM')
  expect(await once(child, 'exit')).toEqual([0, null])
})

test('--edge-capacity evicts the least recently used object, and --quiet prints no request', async () => {
  const fleet = await dev([
    '--quiet',
    '--origin',
    origin.url,
    '--edge-capacity',
    '25kB',
    '--set',
    'edge.memory=0',
    ...SMALL,
  ])
  const [used, unused, newest] = ['a', 'b', 'c'].map((letter) =>
    origin.serve(cacheable(letter.repeat(10_000))),
  )
  const isHit = async (path) => (await send(fleet.url + path)).cacheStatus.startsWith('shoal-edge-AMS; hit')
  for (const path of [used, unused, used, newest]) await expect.poll(() => isHit(path)).toBe(true)
  expect([await isHit(used), await isHit(newest), await isHit(unused)]).toEqual([true, true, false])
  expect((await fleet.stop()).stderr).toBe('')
})

test.concurrent.for([
  [1, ['dev', '--set', 'lookup=fastest'], 'setting lookup is "fastest"; expected one of hints, hierarchy'],
  [1, ['dev', '--set', 'shield.capasity=1GB'], 'unknown setting shield.capasity = "1GB"; expected one of'],
  [1, ['dev', '--origin', 'example.com'], 'setting origin is "example.com"; expected an http or https URL'],
  [1, ['dev', '--config', 'absent.toml'], 'absent.toml cannot be read: ENOENT'],
  [1, ['dev', '--origin', 'binding:Site', '--main', 'absent.ts'], 'absent.ts does not exist'],
  [
    1,
    ['dev', '--set', 'rules=[{ setRequestHeaders = { a = { secret = "NO_SUCH" } } }]'],
    'add NO_SUCH=VALUE to .dev.vars',
  ],
  [2, ['dev', '--preset', 'drupal'], '--preset is "drupal"; expected one of wordpress'],
  [2, ['dev', '--set', 'lookup'], '--set is "lookup"; expected KEY=VALUE'],
  [2, ['dev', '--port', '70000'], '--port is "70000"; expected a whole number from 0 to 65535'],
  [2, ['dev', '--edge-capacity', 'big'], '--edge-capacity is "big"; expected a size'],
  [2, ['dev', '--fast'], "Unknown option '--fast'"],
  [2, ['serve'], 'unknown command "serve"'],
  [2, [], 'no command given'],
])('it exits with %i for %j', async ([status, args, message], { expect }) => {
  expect(await shoal(...args)).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) })
})

test('every command is in the overview, and its --help has an example', async () => {
  const source = readFileSync(join(ROOT, 'src/tools/cli/main.ts'), 'utf8')
  const names = (await succeed([...SHOAL, '--help'])).match(/(?<=^ {2})[a-z-]+/gm)
  expect(names).toEqual(expect.arrayContaining(['dev', 'init']))
  expect(names).toHaveLength(source.match(/import\('/g).length)
  for (const name of names) {
    const help = await succeed([...SHOAL, name, '--help'])
    expect(help).toMatch(new RegExp(`^Usage: shoal ${name}\\b[^]*^Examples?:[^]*shoal ${name}\\b`, 'm'))
  }
})
