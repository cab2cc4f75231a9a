// Installs the last commit in each way that the manual offers, with npm and its registry: `npm run test:install`.
import assert from 'node:assert/strict'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { after, test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { send } from '../support/client.ts'
import { ROOT, startDev, succeed, temporaryFolder } from '../support/command.ts'
import { cacheable, startOrigin } from '../support/origin.ts'

const folder = temporaryFolder(after)
const checkout = join(folder, 'checkout')
const origin = await startOrigin()
origin.serve(cacheable('the real origin'), '/')
after(() => origin.stop())

function newFolder(name) {
  mkdirSync(join(folder, name))
  return join(folder, name)
}

/** A user's shell has none of what `npm run` adds. The checkout gets the system's Node, and the rest this one. */
const systemPath = process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules'))
symlinkSync(process.execPath, join(newFolder('bin'), 'node'))
const fromNpmRun = Object.keys(process.env).filter((name) =>
  /^npm_(package|lifecycle|config_local)/.test(name),
)

function shell(cwd) {
  const PATH = [...(cwd === checkout ? [] : [join(folder, 'bin')]), ...systemPath].join(delimiter)
  const unset = Object.fromEntries(fromNpmRun.map((name) => [name, undefined]))
  return {
    cwd,
    timeout: 600_000,
    env: { ...unset, PATH, npm_config_audit: 'false', npm_config_fund: 'false' },
  }
}

const within = (cwd, ...command) => succeed(command, shell(cwd))
const installed = (cwd, name) => join(cwd, 'node_modules/.bin', name)

async function assertServes(cwd, text, args = [], shoal = [installed(cwd, 'shoal')]) {
  const fleet = await startDev(args, { ...shell(cwd), shoal })
  try {
    assert.match((await send(fleet.url)).text, text)
    assert.match((await send(fleet.url)).cacheStatus, /^shoal-edge-AMS; hit/)
  } finally {
    await fleet.stop()
  }
}

/** A new project builds at once, and also after it has been moved and has installed its own dependencies. */
async function assertInitWorks(cwd, name, shoal = [installed(cwd, 'shoal')]) {
  const [first, project] = [join(folder, `${name}-new`), join(folder, `${name}-moved`)]
  await within(cwd, ...shoal, 'init', first, '--origin', origin.url, '--free')
  await within(first, installed(checkout, 'wrangler'), 'deploy', '--dry-run')
  renameSync(first, project)
  await within(project, 'npm', 'install')
  await within(project, installed(project, 'wrangler'), 'deploy', '--dry-run')
  await within(project, installed(checkout, 'tsc'), '-p', '.')
  await assertServes(project, /the real origin/, ['--config', 'wrangler.toml'])
  return project
}

async function assertRouteBuilds(cwd, name) {
  const project = join(folder, `${name}-route`)
  await within(cwd, installed(cwd, 'shoal'), 'init', project, '--route', 'www.example.co.uk/*')
  const config = readFileSync(join(project, 'wrangler.toml'), 'utf8')
  assert.match(config, /^ +\{ pattern = "www\.example\.co\.uk\/\*", zone_name = "example\.co\.uk" \}/m)
  assert.match(config, /^origin = "zone"$/m)
  await within(project, 'npm', 'install')
  await within(project, installed(project, 'wrangler'), 'deploy', '--dry-run')
}

async function assertInstalls(name, source) {
  const cwd = newFolder(name)
  await within(cwd, 'npm', 'install', source)
  for (const tool of ['node', 'typescript', 'vitest', 'wrangler']) {
    assert.ok(!existsSync(join(cwd, 'node_modules', tool)), `${tool} was installed for the user`)
  }
  await assertServes(cwd, /A shoal/, [], ['npx', '--no', 'shoal'])
  const shoal = installed(cwd, 'shoal')
  for (const command of (await within(cwd, shoal, '--help')).match(/(?<=^ {2})[a-z-]+/gm)) {
    assert.match(await within(cwd, shoal, command, '--help'), /^Usage: shoal/)
  }
  await assertInitWorks(cwd, name)
  await assertRouteBuilds(cwd, name)
  return cwd
}

test('a fresh checkout serves straight after npm ci, and writes a project', async () => {
  await within(folder, 'git', 'clone', '--quiet', ROOT, checkout)
  await within(checkout, 'npm', 'ci')
  const shoal = ['npm', 'run', '-s', 'shoal', '--']
  await assertServes(checkout, /A shoal/, [], shoal)
  const project = await assertInitWorks(checkout, 'checkout', shoal)
  await within(project, 'npm', 'ci')
  await within(project, installed(project, 'wrangler'), 'deploy', '--dry-run')
})

test('a packed tarball serves, writes a project and works as a library', async () => {
  const packed = newFolder('packed')
  await within(checkout, 'npm', 'pack', '--pack-destination', packed)
  const cwd = await assertInstalls('tarball', join(packed, readdirSync(packed)[0]))
  cpSync(join(import.meta.dirname, 'app/worker.ts'), join(cwd, 'worker.ts'))
  await assertServes(cwd, /404 Not Found/, ['--main', 'worker.ts', '--origin', 'binding:Site'])
})

test('a git URL serves and writes a project', async () => {
  await assertInstalls('git', `git+${pathToFileURL(checkout)}`)
})
