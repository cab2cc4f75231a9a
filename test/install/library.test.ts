import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { packageContents } from '../../src/tools/cli/package/contents.ts'
import { workerFiles } from '../../src/tools/cli/package/project.ts'
import { send } from '../support/client.ts'
import { ROOT, run, startDev, succeed, temporaryFolder, WRANGLER } from '../support/command.ts'
import { cacheable, startOrigin } from '../support/origin.ts'

const project = temporaryFolder(afterAll)
const bin = join(project, 'node_modules/shoal-cache/src/tools/cli/bin.js')
let start

function place(path) {
  mkdirSync(dirname(join(project, path)), { recursive: true })
  return join(project, path)
}

/** The built package in a project outside the checkout, beside only the packages that it declares. */
beforeAll(async () => {
  for (const [path, content] of await packageContents()) {
    writeFileSync(place(`node_modules/shoal-cache/${path}`), content)
  }
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  for (const name of [...Object.keys(dependencies), '@cloudflare/workers-types', '@types/node']) {
    symlinkSync(join(ROOT, 'node_modules', name), place(`node_modules/${name}`))
  }
  cpSync(join(import.meta.dirname, 'app'), project, { recursive: true })
  const config = workerFiles('app', { origin: 'binding:Site', topology: { preset: 'single' } })[
    'wrangler.toml'
  ]
  const own = config.replace('workers/index.ts', 'worker.ts')
  writeFileSync(place('wrangler.toml'), `${own}\n[vars]\nGREETING = "from the file"\n`)
  writeFileSync(place('package.json'), '{"type":"module"}')
  ;({ start } = await import(join(project, 'start.ts')))
})

async function typeErrors(files, types, more) {
  const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', target: 'es2024', types, ...more }
  writeFileSync(place('tsconfig.json'), JSON.stringify({ compilerOptions, files }))
  const tsc = [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')]
  const { stdout, stderr } = await run([...tsc, '-p', '.'], { cwd: project })
  return (stdout + stderr).split('\n').filter((line) => /^\S/.test(line))
}

describe('a Hono app as the origin', () => {
  let fleet
  const get = (path, headers) => send(fleet.url + path, { headers })
  beforeAll(async () => {
    fleet = await start('worker.ts', 'binding:Site', { bindings: { GREETING: 'hello' } })
  })
  afterAll(() => fleet?.stop())

  test('a route runs once for all data centres, with its own bindings and the public URL', async () => {
    const cold = await get('/articles/1')
    expect(cold.json).toMatchObject({ id: '1', greeting: 'hello', url: `${fleet.url}/articles/1` })
    const [warm, far] = [await get('/articles/1'), await get('/articles/1', { 'shoal-colo': 'SYD' })]
    expect([warm.json, far.json]).toEqual([cold.json, cold.json])
    expect([warm.trail[0], far.trail[0]]).toEqual([
      expect.stringMatching(/^shoal-edge-AMS; hit/),
      expect.stringMatching(/^shoal-shield-enam; hit/),
    ])
  })

  test('a POST reaches its route with its body, and drops the stored page', async () => {
    const before = await get('/articles/2')
    const posted = await send(`${fleet.url}/articles/2`, { method: 'POST', body: 'new text' })
    expect([posted.status, posted.json]).toEqual([201, { saved: 'new text' }])
    expect((await get('/articles/2')).json.render).not.toBe(before.json.render)
  })

  test('a private route answers each of a crowd with its own page', async () => {
    const users = ['ann', 'bob', 'cyd', 'dee']
    const replies = await Promise.all(users.map((user) => get('/account', { cookie: `user=${user}` })))
    expect(replies.map(({ text }) => text)).toEqual(users.map((user) => `You are user=${user}`))
  })

  test("the fleet's clock ends a lifetime", async () => {
    const before = await get('/articles/3')
    await fleet.controls.advance(301_000)
    expect((await get('/articles/3')).json.render).not.toBe(before.json.render)
  })

  test('checkSettings names a wrong setting', async () => {
    expect((await get('/settings-check?origin=binding:Site')).text).toBe('right')
    expect((await get('/settings-check?origin=nowhere')).text).toContain('setting origin is "nowhere"')
    expect((await get('/settings-check?origin=binding:Site&rules=400')).text).toContain(
      'allows a variable 5120',
    )
  })
})

test('called from a route, Shoal caches a service binding, and middleware leaves its gzip whole', async () => {
  const origin = await startOrigin()
  onTestFinished(() => origin.stop())
  const path = origin.serve(cacheable(gzipSync('from the service'), { 'content-encoding': 'gzip' }))
  const BACKEND = { external: { address: new URL(origin.url).host, http: {} } }
  const fleet = await start('routed.ts', 'binding:BACKEND', { serviceBindings: { BACKEND } })
  onTestFinished(() => fleet.stop())
  expect((await send(`${fleet.url}/hello`)).text).toBe('Hello')
  for (const colo of ['AMS', 'AMS', 'SYD']) {
    const reply = await send(fleet.url + path, { headers: { 'shoal-colo': colo, 'accept-encoding': 'gzip' } })
    expect(reply.headers['x-served-by']).toBe('the app')
    expect(gunzipSync(reply.bytes).toString()).toBe('from the service')
  }
  expect(origin.requests.map((request) => request.path)).toEqual([path])
})

test("the installed command runs the app with the settings and variables of the app's wrangler.toml", async () => {
  const fleet = await startDev(['--main', 'worker.ts'], { shoal: [process.execPath, bin], cwd: project })
  onTestFinished(() => fleet.stop())
  expect((await send(`${fleet.url}/articles/1`)).json.greeting).toBe('from the file')
})

test('the app passes a dry run, with the exports that the library promises and no others', async () => {
  expect(await succeed([...WRANGLER, 'deploy', '--dry-run'], { cwd: project })).toContain('env.GREETING')
  const built = readFileSync(join(project, 'node_modules/shoal-cache/dist/index.js'), 'utf8')
  const names = built.slice(built.lastIndexOf('\nexport {')).match(/\w+(?=,?$)/gm)
  expect(names).toEqual([
    'Control',
    'Directory',
    'PurgeLog',
    'Shield',
    'checkSettings',
    'includeSettings',
    'originOf',
    'setHooks',
    'shoal',
  ])
})

test('the declarations pass a strict check in a Worker and in Node, and catch mistakes', async () => {
  writeFileSync(place('wrong-worker.ts'), "import { shoal } from 'shoal-cache'\nshoal.fetch('/')")
  const inWorker = await typeErrors(
    ['worker.ts', 'routed.ts', 'wrong-worker.ts'],
    ['@cloudflare/workers-types'],
    {
      lib: ['es2024', 'esnext.disposable'],
    },
  )
  expect(inWorker).toEqual([expect.stringMatching(/^wrong-worker\.ts.*Expected 3 arguments/)])
  const wrong = "import { startFleet } from 'shoal-cache/fleet'\nstartFleet({ settings: { lookup: 'best' } })"
  writeFileSync(place('wrong-node.ts'), wrong)
  expect(await typeErrors(['start.ts', 'wrong-node.ts'], ['node'])).toEqual([
    expect.stringMatching(/^wrong-node\.ts.*'"best"' is not assignable/),
  ])
})

test.for(['20.20.2', '22.18.0'])('a Node that gives its version as %s gets one sentence', async (version) => {
  const pose = `data:text/javascript,Object.defineProperty(process.versions,'node',{value:'${version}'})`
  expect(await run([process.execPath, '--import', pose, bin, 'dev'])).toEqual({
    status: 1,
    stdout: '',
    stderr: `shoal: this is Node ${version}, and Shoal needs Node 22.19 or later.\n`,
  })
})
