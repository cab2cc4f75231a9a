// Usage: npm run conformance [-- CHECKOUT]
// Runs http-tests/cache-tests against a default fleet: a checkout of it, or else the npm release.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { matchesAnyGlob } from '../../src/core/util/glob.ts'
import { startFleet } from '../../src/tools/fleet/fleet.ts'
import { KNOWN_FAILURES, OUTDATED_IN_RELEASE, RELEASE_FAILURES } from './expectations.ts'

const checkout = process.argv[2]
const suite = checkout
  ? resolve(process.env.INIT_CWD ?? '.', checkout)
  : resolve(import.meta.dirname, '../../node_modules/http-cache-tests')
const engine = existsSync(join(suite, 'test-engine')) ? join(suite, 'test-engine') : suite
const isRelease = engine === suite
const preload = ['--no-warnings', '--import', pathToFileURL(join(import.meta.dirname, 'preload.ts')).href]

async function runSuite() {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-conformance-'))
  const config = {
    npm_config_protocol: 'http',
    npm_config_port: '0',
    npm_config_pidfile: join(folder, 'pid'),
  }
  const server = spawn(process.execPath, [...preload, join(engine, 'server/server.mjs')], {
    env: { ...process.env, ...config },
    stdio: ['ignore', 'pipe', 'inherit'],
    cwd: suite,
  })
  let fleet
  try {
    const [greeting] = await once(server.stdout, 'data', { signal: AbortSignal.timeout(20_000) })
    server.stdout.resume()
    const origin = /http:\S+/.exec(greeting.toString())[0]
    const onRoute = { settings: { origin: 'zone' }, zone: origin }
    fleet = await startFleet(process.env.SHOAL_ROUTE === '1' ? onRoute : { settings: { origin } })
    // Starting every isolate and object takes long enough to show in the first tests' ages.
    await (await fetch(`${fleet.url}/warm-up`)).arrayBuffer()
    const { stdout } = await promisify(execFile)(process.execPath, [...preload, join(engine, 'cli.mjs')], {
      env: { ...process.env, npm_config_base: fleet.url, npm_package_config_id: '' },
      timeout: 300_000,
    })
    return JSON.parse(stdout)
  } finally {
    server.kill()
    await fleet?.stop()
    rmSync(folder, { recursive: true })
  }
}

function judge(tests, results) {
  const byId = new Map(tests.map((test) => [test.id, test]))
  const failureOf = (id) => {
    const broken = byId.get(id)?.depends_on?.find(failureOf)
    if (broken) return `depends on ${broken}`
    return results[id] === true ? undefined : `${results[id]?.[1] ?? 'not run'}`
  }
  return tests
    .filter((test) => !test.browser_only && !(isRelease && matchesAnyGlob(OUTDATED_IN_RELEASE, test.id)))
    .map(({ id, kind = 'required' }) => ({ id, kind, failure: failureOf(id) }))
    .filter(({ kind }) => kind !== 'check')
}

if (!existsSync(join(engine, 'cli.mjs'))) {
  console.error(`${suite} is not a checkout of http-tests/cache-tests`)
  process.exit(2)
}
const { default: groups } = await import(pathToFileURL(join(suite, 'tests/index.mjs')).href)
const known = isRelease ? [...KNOWN_FAILURES, ...RELEASE_FAILURES] : KNOWN_FAILURES

/** Prints one run, and returns the tests that should have passed. */
async function regressions() {
  const verdicts = judge(
    groups.flatMap((group) => group.tests),
    await runSuite(),
  )
  for (const { id, kind, failure } of verdicts) {
    const isKnown = known.includes(id)
    if (failure) console.log(`${isKnown ? 'known     ' : 'REGRESSION'} ${kind} ${id}: ${failure}`)
    else if (isKnown) console.log(`now passes ${kind} ${id}`)
  }
  for (const kind of ['required', 'optimal']) {
    const own = verdicts.filter((verdict) => verdict.kind === kind)
    console.log(`${kind}: ${own.filter(({ failure }) => !failure).length}/${own.length}`)
  }
  return verdicts.filter(({ id, failure }) => failure && !known.includes(id)).map(({ id }) => id)
}

const first = await regressions()
if (first.length > 0) {
  console.log(
    '\nThe suite checks ages to the second, which a stalled machine upsets. Only a repeat counts:\n',
  )
  process.exitCode = (await regressions()).some((id) => first.includes(id)) ? 1 : 0
}
