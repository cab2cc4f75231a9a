import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { readConfig } from '../../../src/tools/cli/settings-file.ts'
import { send } from '../../support/client.ts'
import { run, SHOAL, startDev, temporaryFolder } from '../../support/command.ts'
import { startOrigin } from '../../support/origin.ts'

const rulesFor = (length) => Array.from({ length }, (_, at) => ({ path: `/section-${at}/*`, ttl: '1h' }))
const SMALL = { topology: { preset: 'single' }, shield: { timeout: '20s' } }

function projectWith(files) {
  const folder = temporaryFolder(onTestFinished)
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content))
  }
  return folder
}

const configOf = (files) => readConfig(join(projectWith(files), 'wrangler.json'))

test('a thousand rules in shoal.json reach the edges, the shields and the admin routes', async () => {
  const origin = await startOrigin()
  onTestFinished(() => origin.stop())
  const SHOAL = { rules: [{ path: '/section-0/*', bypass: true }] }
  const cwd = projectWith({
    'wrangler.jsonc': { env: { live: { vars: { SHOAL } } } },
    'shoal.json': { $schema: 'any', origin: origin.url, ...SMALL, rules: rulesFor(1000) },
  })
  const fleet = await startDev(['--env', 'live'], { cwd })
  onTestFinished(() => fleet.stop())
  const [kept, passed] = [999, 0].map((at) => origin.serve({ body: 'no lifetime' }, `/section-${at}/page`))
  for (const colo of ['AMS', 'SYD']) {
    for (const path of [kept, passed]) await send(fleet.url + path, { headers: { 'shoal-colo': colo } })
  }
  expect([origin.count(kept), origin.count(passed)]).toEqual([1, 2])
  const { json } = await send(`${fleet.url}/_shoal/settings`, {
    method: 'PATCH',
    headers: { authorization: `Bearer ${fleet.adminToken}`, 'content-type': 'application/json' },
    body: '{"lookup":"none"}',
  })
  expect([json.settings.lookup, json.settings.rules.length]).toEqual(['none', 1001])
})

test('the variable outranks the file, and their rules and hosts add up', () => {
  const written = (name) => ({
    lookup: name,
    rules: [name],
    hosts: [name],
    drained: [name],
    push: { [name]: 1 },
  })
  const { settings } = configOf({
    'wrangler.json': { vars: { SHOAL: written('a') } },
    'shoal.json': written('b'),
  })
  expect(settings).toEqual({
    lookup: 'a',
    rules: ['b', 'a'],
    hosts: ['a', 'b'],
    drained: ['a'],
    push: { a: 1, b: 1 },
  })
})

test('settings that are missing, or that a deploy would leave out, are pointed out', () => {
  const files = { 'wrangler.json': { main: 'old.ts' }, 'old.ts': '', 'shoal.json': { lookup: 'none' } }
  expect(configOf(files).warnings).toEqual([
    expect.stringContaining('has no vars.SHOAL, so shoal.json and the defaults are used'),
    'old.ts does not call includeSettings, so a deploy may leave out shoal.json.',
  ])
})

test.for([
  ['{\n// why\n}', 'line 2 is not valid JSON'],
  ['[]', 'it is not a JSON object'],
  ['{"shield":{"capacity":null}}', 'shield.capacity is null'],
])('a shoal.json of %j is refused', ([text, message]) => {
  expect(() => configOf({ 'wrangler.json': {}, 'shoal.json': text })).toThrow(
    `shoal.json cannot be read: ${message}`,
  )
})

test('there may be 2,000 rules', () => {
  const settings = { origin: 'https://origin.test', rules: rulesFor(2000) }
  expect(parseSettings(settings).rules).toHaveLength(2000)
  expect(() => parseSettings({ ...settings, extraRules: [{}] })).toThrow(
    '"2001 rules"; expected at most 2000',
  )
})

test('dev refuses a variable that Cloudflare would', async () => {
  const cwd = projectWith({ 'wrangler.json': { vars: { SHOAL: { rules: rulesFor(200) } } } })
  expect(await run([...SHOAL, 'dev', '--port', '0'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Cloudflare allows a variable 5120; move its rules to shoal\.json/),
  })
})

test("plain dev in a project says that it serves the demo, and how to serve the project's origin", async () => {
  const cwd = projectWith({
    'wrangler.json': { vars: { SHOAL: { origin: 'https://origin.test', ...SMALL } } },
  })
  const { stderr } = await (await startDev([], { cwd })).stop()
  expect(stderr).toMatch(/This is the demo site.*shoal dev --config wrangler\.json/)
})
