import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { parse } from 'smol-toml'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PRESETS } from '../../../src/core/settings/presets.ts'
import { PRESET_NAMES } from '../../../src/core/settings/rule-schema.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { devSecrets } from '../../../src/tools/cli/dev-secrets.ts'
import { planDev } from '../../../src/tools/cli/dev-settings.ts'
import { LineWriter } from '../../../src/tools/cli/line-writer.ts'
import { run as runPreset } from '../../../src/tools/cli/preset.ts'
import { requestLine } from '../../../src/tools/cli/request-lines.ts'
import { temporaryFolder } from '../../support/command.ts'

const [SERVER, BUCKET] = ['http://127.0.0.1:3000', 'https://bucket.test']
const EDGE = 'shoal-edge-AMS'

function lineFor(cacheStatus, more) {
  const seen = { method: 'GET', path: '/a', status: 200, ms: 7, cacheStatus, ...more }
  return requestLine(seen, '/_shoal/')?.replace(/ +/g, ' ')
}

test.each([
  [
    `shoal-shield-eeur; hit; ttl=5, shoal-shield-weur; fwd=miss, ${EDGE}; fwd=miss; stored`,
    'shield eeur 7 ms hit',
  ],
  [`${EDGE}; fwd=stale; fwd-status=304`, 'origin 7 ms miss: the copy had expired, or has no lifetime'],
  [`${EDGE}; fwd=stale; ttl=-4; detail=stale-if-error`, 'edge AMS 7 ms hit: a stale copy stood in'],
  [`${EDGE}; fwd=miss; detail=set-cookie`, 'origin 7 ms not stored: the reply sets a cookie'],
  [`${EDGE}; fwd=bypass; detail=no-store`, 'origin 7 ms not cached: the request says no-store'],
  [`${EDGE}; fwd=method`, 'origin 7 ms not cached: only GET and HEAD'],
  [`${EDGE}; fwd=miss; detail=constructor`, 'origin 7 ms not stored: constructor'],
  [`shoal-edge-LHR; hit, other; hit, ${EDGE}; fwd=miss; stored`, 'origin 7 ms miss, stored'],
])('a reply with %s gets its line', (cacheStatus, expected) => {
  expect(lineFor(cacheStatus)).toContain(`GET /a 200 ${expected}`)
})

test('a line holds no control code, is of bounded length, and is left out for a read of the admin routes', () => {
  expect(lineFor(null, { path: '/\x1b[2J\u202e' })).toBe('GET /\\u001b[2J\\u202e 200 Worker 7 ms')
  expect(lineFor(null, { path: '/x'.repeat(1000) }).length).toBeLessThan(150)
  expect(lineFor(null, { path: '/_shoal/stats' })).toBeUndefined()
  expect(lineFor(null, { path: '/_shoal/purge', method: 'POST' })).toContain('POST /_shoal/purge 200')
})

test('lines that are not read are dropped past a bound, and counted once reading resumes', async () => {
  const output = new PassThrough()
  const writer = new LineWriter(output)
  for (let n = 0; n < 10_000; n++) writer.write('x'.repeat(99))
  expect(output.writableLength).toBeLessThan(300_000)
  let text = ''
  output.on('data', (chunk) => {
    text += chunk
  })
  await once(output, 'drain')
  await vi.waitUntil(() => text.includes('left out'))
  const [, dropped] = /([\d,]+) lines left out/.exec(text)
  expect(text.match(/^x+$/gm).length + Number(dropped.replace(',', ''))).toBe(10_000)
})

test.each([
  [{ origin: BUCKET }, {}, SERVER, undefined],
  [{ origin: BUCKET }, { route: true }, 'zone', SERVER],
  [{ origin: 'zone' }, { isDemo: true }, SERVER, undefined],
  [{ origin: BUCKET, rules: [{ path: '/app/*', origin: 'zone' }] }, { route: true }, BUCKET, SERVER],
  [{ origin: BUCKET, extraRules: [{ fallbackOrigin: 'zone' }] }, {}, SERVER, SERVER],
])('with %j and %j, the origin is %s and the zone is played by %s', (given, wishes, origin, zone) => {
  expect(planDev(given, {}, { server: SERVER, ...wishes })).toMatchObject({ settings: { origin }, zone })
})

test('--preset adds to the presets of the project', () => {
  const { settings } = planDev({}, { preset: 'django' }, { server: SERVER, presets: ['nextjs', 'django'] })
  expect(settings.preset).toEqual(['django', 'nextjs'])
})

test('secrets come from the environment before .dev.vars, and only your own Worker gets the whole file', () => {
  const folder = temporaryFolder(onTestFinished)
  writeFileSync(join(folder, '.dev.vars'), 'SHOAL_ADMIN_TOKEN=\nSHOAL_PURGE_TOKEN=p\rKEY=file\r\nOTHER=o\n')
  writeFileSync(join(folder, '.dev.vars.staging'), 'KEY="two\\nlines"\n')
  const config = { path: join(folder, 'wrangler.toml') }
  const settings = parseSettings({ origin: SERVER, rules: [{ setRequestHeaders: { a: { secret: 'KEY' } } }] })
  expect(devSecrets(config, settings, false, { KEY: 'env', HOME: '/' })).toEqual({
    SHOAL_PURGE_TOKEN: 'p',
    KEY: 'env',
  })
  expect(devSecrets(config, settings, true, {})).toEqual({ SHOAL_PURGE_TOKEN: 'p', KEY: 'file', OTHER: 'o' })
  expect(() => devSecrets({ ...config, env: 'staging' }, settings, false, {})).toThrow(/KEY .* one line$/)
})

test.each(PRESET_NAMES)('shoal preset %s prints its rules in a form that can be pasted', async (name) => {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => vi.restoreAllMocks())
  for (const args of [[name], [name, '--json'], []]) await runPreset(args)
  const [toml, json, list] = printed.mock.calls.flat()
  expect([parse(toml).vars.SHOAL, JSON.parse(json)]).toEqual(Array(2).fill({ rules: PRESETS[name] }))
  expect(list).toMatch(new RegExp(`^${name} +\\w`, 'm'))
})
