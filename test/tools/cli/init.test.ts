import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { UsageError } from '../../../src/tools/cli/command.ts'
import { run as runInit } from '../../../src/tools/cli/init.ts'
import { ROOT, SHOAL, succeed, temporaryFolder, WRANGLER } from '../../support/command.ts'

const ORIGIN = ['--origin', 'https://origin.example.com']
const DEPENDENT = JSON.stringify({ dependencies: { 'shoal-cache': 'file:../shoal.tgz' } })

const read = (...path) => readFileSync(join(...path), 'utf8')
const configOf = (folder) => parse(read(folder, 'wrangler.toml'))

function folderWith(files) {
  const folder = temporaryFolder(onTestFinished)
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content)
  return folder
}

async function init(...args) {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {})
  const warned = vi.spyOn(console, 'warn').mockImplementation(() => {})
  onTestFinished(() => vi.restoreAllMocks())
  await runInit(args)
  return [...printed.mock.calls, ...warned.mock.calls].join('\n')
}

describe('in a new folder with an awkward name', () => {
  const origin = `https://origin.example.com/a"b'c\\d$&$1/é`
  const project = join(temporaryFolder(afterAll), 'sites', `Ann's "Site" $&`)
  let printed
  beforeAll(async () => {
    printed = await succeed([...SHOAL, 'init', project, '--origin', origin])
    const { dependencies } = JSON.parse(read(project, 'package.json'))
    const [, archive] = /^file:(vendor\/[\w.-]+)$/.exec(dependencies['shoal-cache'])
    await succeed(['tar', '-xzf', archive], { cwd: project })
  })

  test('the project passes a dry run with nothing installed', async () => {
    const output = await succeed([...WRANGLER, 'deploy', '--dry-run'], { cwd: project })
    expect(output).toContain('env.SHOAL_SHIELD (Shield)')
  })

  test("its configuration is Shoal's own, but for the name and the origin as it was typed", () => {
    expect(configOf(project)).toEqual({ ...configOf(ROOT), name: 'ann-s-site', vars: { SHOAL: { origin } } })
  })

  test('it depends on an archive inside itself, which holds all that the package names', async () => {
    const { devDependencies } = JSON.parse(read(project, 'package.json'))
    expect(Object.keys(devDependencies)).toEqual(['@cloudflare/workers-types', 'wrangler'])
    const { bin, exports } = JSON.parse(read(project, 'package/package.json'))
    const named = [bin.shoal, 'dist/tools/cli/main.js', ...Object.values(exports).flatMap(Object.values)]
    expect(named.filter((path) => !existsSync(join(project, 'package', path)))).toEqual([])
    for (const path of ['LICENSE', 'workers/index.ts', 'src/tools/fleet/harness/router.ts']) {
      expect(read(project, 'package', path)).toBe(read(ROOT, path))
    }
  })

  test('its files name schemas that the package has', () => {
    const named = [
      JSON.parse(read(project, 'shoal.json')).$schema,
      /^#:schema (.*)/.exec(read(project, 'wrangler.toml'))[1],
    ]
    for (const path of named) {
      expect(JSON.parse(read(project, path.replace('node_modules/shoal-cache', 'package')))).toHaveProperty(
        '$schema',
      )
    }
  })

  test('the next steps begin with a cd that a shell understands', async () => {
    const [cd] = /^ {2}cd .*/m.exec(printed)
    expect(await succeed(['sh', '-c', `${cd} && ls wrangler.toml`])).toBe('wrangler.toml\n')
    expect(printed).toMatch(/npm install[\s\S]*wrangler deploy[\s\S]*secret put SHOAL_ADMIN_TOKEN/)
  })
})

test('a project for a route needs no origin, and keeps its logs', async () => {
  const folder = folderWith({ 'package.json': DEPENDENT })
  expect(await init(folder, '--route', 'www.example.com/*')).toContain('shoal dev --route')
  expect(configOf(folder)).toMatchObject({
    routes: [{ pattern: 'www.example.com/*', zone_name: 'example.com' }],
    vars: { SHOAL: { origin: 'zone' } },
    observability: { enabled: true },
  })
})

test.for([
  [['*.Example.co.uk/*'], 'example.co.uk', ['*.example.co.uk/*']],
  [['*example.com/*'], 'example.com', ['*example.com/*']],
  [['a.shop.example.com/*', '--zone', 'shop.example.com'], 'shop.example.com', ['a.shop.example.com/*']],
  [
    ['https://example.com/Blog/*'],
    'example.com',
    ['https://example.com/Blog/*', 'https://example.com/_shoal/*'],
  ],
])('--route %j finds its zone, and reaches the admin routes', async ([args, zone, patterns]) => {
  const folder = folderWith({ 'package.json': DEPENDENT })
  await init(folder, '--route', ...args)
  expect(configOf(folder).routes).toEqual(patterns.map((pattern) => ({ pattern, zone_name: zone })))
})

test.for([
  ['20.20.2', true],
  ['22.9.0', true],
  ['22.19.0', false],
])("when the shell's Node is %s, a warning is %s", async ([version, isWarned]) => {
  const bin = folderWith({})
  writeFileSync(join(bin, 'node'), `#!/bin/sh\necho v${version}`, { mode: 0o755 })
  vi.stubEnv('PATH', `${join(ROOT, 'node_modules/.bin')}:${bin}`)
  onTestFinished(() => vi.unstubAllEnvs())
  const printed = await init(folderWith({ 'package.json': DEPENDENT }), ...ORIGIN)
  expect(printed.includes(`Node is ${version}. The project needs Node 22.19 or later`)).toBe(isWarned)
})

test('--free and --root give one shield, in the region named', async () => {
  const folder = folderWith({ 'package.json': DEPENDENT })
  await init(folder, ...ORIGIN, '--free', '--root', 'weur', '--name', 'small')
  const { name, vars } = configOf(folder)
  const { plan, topology } = parseSettings(vars.SHOAL)
  expect([name, plan, topology.nodes.map((node) => node.name)]).toEqual(['small', 'free', ['weur']])
})

test('a folder that already depends on Shoal keeps its package.json and its other files', async () => {
  const files = { 'package.json': DEPENDENT, '.gitignore': 'mine\n', 'tsconfig.json': '{}' }
  const folder = folderWith(files)
  const printed = await init(folder, '--origin', 'http://localhost:3000')
  expect(readdirSync(folder).sort()).toEqual(
    [...Object.keys(files), '.dev.vars.example', 'shoal.json', 'workers', 'wrangler.toml'].sort(),
  )
  for (const [name, content] of Object.entries(files)) expect(read(folder, name)).toBe(content)
  expect(printed).toContain('Cloudflare cannot reach http://localhost:3000')
})

test.for(['wrangler.toml', 'wrangler.jsonc', 'package.json'])(
  'it refuses a folder with a %s',
  async (name) => {
    const folder = folderWith({ [name]: '{}' })
    await expect(init(folder, ...ORIGIN)).rejects.toThrow(`already has ${name}; nothing was written`)
    expect([readdirSync(folder), read(folder, name)]).toEqual([[name], '{}'])
  },
)

test('it does not write through a link', async () => {
  const folder = folderWith({})
  mkdirSync(join(folder, 'workers'))
  symlinkSync(join(folder, 'elsewhere.ts'), join(folder, 'workers/index.ts'))
  await expect(init(folder, ...ORIGIN)).rejects.toThrow('already has workers/index.ts')
  expect(readdirSync(folder)).toEqual(['workers'])
})

test('a write that fails half-way takes back the ones before it', async () => {
  const folder = folderWith({ 'package.json': DEPENDENT, workers: 'a file' })
  await expect(init(folder, ...ORIGIN)).rejects.toThrow(/cannot write to .*, which is left as it was/)
  expect([readdirSync(folder), read(folder, 'workers')]).toEqual([['package.json', 'workers'], 'a file'])
})

test.for([
  [[], '--origin is missing'],
  [['--origin', 'example.com'], '--origin is "example.com"; expected an http or https URL'],
  [['--origin', 'https://user:secret@example.com'], 'with no query or password'],
  [['--origin', 'https://example.com/\n[triggers]'], '--origin is "https://example.com/\\n[triggers]"'],
  [['--origin', 'binding:Site'], '--origin is "binding:Site"'],
  [['--origin', 'http://192.0.2.1'], 'a Worker cannot fetch an IP address'],
  [['--origin', 'https://[2001:db8::1]:8443'], 'a Worker cannot fetch an IP address'],
  [['--origin', 'zone'], '--origin zone needs --route'],
  [[...ORIGIN, '--route', '*.example.com/*'], 'a host outside the route'],
  [[...ORIGIN, '--zone', 'example.com'], '--zone needs --route'],
  [['--route', 'example.com'], 'example.com/* is the whole site'],
  [['--route', 'example.com/*.jpg'], 'a * only at the start of the host or the end of the path'],
  [['--route', 'example.com/?a=*'], 'no query or fragment'],
  [['--route', 'example.com:8443/*'], 'a host with no port'],
  [['--route', 'ftp://example.com/*'], 'https:// or no scheme'],
  [['--route', '192.0.2.1/*'], 'not an IP address'],
  [['--route', 'bücher.example/*'], 'xn--bcher-kva.example'],
  [['--route', '/blog/*'], 'a host and a path'],
  [['--route', 'example.com/\n[triggers]*'], 'a host and a path'],
  [['--route', 'me.workers.dev/*'], 'a zone of your own'],
  [['--route', '*.co.uk/*'], 'a public suffix'],
  [['--route', 'example.com/*', '--zone', 'ample.com'], '--zone is "ample.com"'],
  [[...ORIGIN, '--root', 'mars'], '--root is "mars"; expected one of weur, eeur'],
  [[...ORIGIN, '--name', 'My Cache'], '--name is "My Cache"; expected up to 63 lower-case'],
  [[...ORIGIN, 'another'], 'name one folder'],
])('%j is wrong usage, and writes nothing', async ([args, message]) => {
  const folder = folderWith({})
  const error = await init(join(folder, 'new'), ...args).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(UsageError)
  expect(error.message).toContain(message)
  expect(readdirSync(folder)).toEqual([])
})

test('--preset may be repeated, and is not the preset of the topology', async () => {
  const [one, two] = [0, 1].map(() => folderWith({ 'package.json': DEPENDENT }))
  await init(one, '--route', 'www.example.com/*', '--preset', 'wordpress')
  await init(two, ...ORIGIN, '--preset', 'django', '--preset', 'nextjs', '--free')
  expect(configOf(one).vars.SHOAL).toEqual({ origin: 'zone', preset: 'wordpress' })
  expect(configOf(two).vars.SHOAL).toMatchObject({
    preset: ['django', 'nextjs'],
    topology: { preset: 'single' },
  })
  await expect(init(folderWith({}), ...ORIGIN, '--preset', 'single')).rejects.toThrow(
    'expected one of wordpress',
  )
})
