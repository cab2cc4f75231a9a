import { expect, test } from 'vitest'
import { AdminClient } from '../../../src/tools/cli/admin-client.ts'
import { withoutSecrets } from '../../../src/tools/cli/doctor/findings.ts'
import { judgeOriginCache, judgeOriginNames, judgeShieldFetch } from '../../../src/tools/cli/doctor/origin.ts'
import { judgeConcurrency, judgeDistances } from '../../../src/tools/cli/doctor/timings.ts'

const reply = (ms, headers = {}) => ({ startedAt: 0, ms, status: 200, headers })
const replies = (count, ms) => Array(count).fill(reply(ms))
const probed = {
  colo: 'AMS',
  home: 'weur',
  root: 'enam',
  origin: 'https://origin.example.com',
  fetchFrom: 'shield',
  edge: [reply(280)],
  shield: [reply(200)],
  distances: [
    { node: 'enam', ms: 90 },
    { node: 'weur', ms: 10 },
  ],
}

test.each([
  [replies(12, 210), 'no limit of six'],
  [[...replies(6, 200), ...replies(6, 400)], '30 such pages a second'],
  // The first six also open their connections, which the rest use again.
  [[...replies(6, 600), ...replies(6, 800)], '30 such pages a second'],
  [[...replies(2, 200), ...replies(10, 400)], 'not settled'],
  [[...replies(6, 200), ...Array(6).fill({ ...reply(200), startedAt: 250 })], 'too far apart'],
  [replies(12, 5), 'not settled'],
  [[...replies(11, 200), { error: 'reset' }], '1 of 12 fetches failed'],
])('a burst is judged by when its fetches end (%#)', (burst, verdict) => {
  expect(judgeConcurrency({ ...probed, burst }).detail).toContain(verdict)
})

test.each([
  [{ age: '30' }, 'a cache answered'],
  [{ 'x-cache': 'TCP_HIT' }, 'a cache answered'],
  [{ 'x-cache': 'MISS, HIT' }, 'a cache answered'],
  [{ 'x-varnish': '12 7' }, 'a cache answered'],
  [{ 'x-cache': 'Miss from cloudfront', age: '0' }, 'did not answer'],
  [{ 'cf-cache-status': 'DYNAMIC' }, 'no header'],
])('%j at the origin: %s', (headers, verdict) => {
  expect(judgeOriginCache({ ...probed, edge: [reply(1, headers)] }).detail).toContain(verdict)
})

test.each([
  ['http://192.0.2.1', 'https://www.example.com', false, true],
  ['http://[2001:db8::1]:8080', 'https://www.example.com', false, true],
  ['http://127.0.0.1:3000', 'https://www.example.com', false, true],
  ['http://192.0.2.1', 'http://127.0.0.1:8787', true, true],
  ['http://127.0.0.1:3000', 'http://localhost:8787', true, false],
  ['zone', 'https://www.example.com', true, false],
])('the origin %s of %s', (origin, site, ok, hasRemedy) => {
  const finding = judgeOriginNames({ origins: { origin } }, new URL(site))
  expect([finding.ok, 'remedy' in finding]).toEqual([ok, hasRemedy])
})

test('it says what shields would save by fetching', () => {
  expect(judgeShieldFetch({ ...probed, fetchFrom: 'edge' }).remedy).toContain('about 170 ms')
})

test('it names a node that is much nearer than the home', () => {
  expect(judgeDistances(probed).remedy).toBeUndefined()
  expect(judgeDistances({ ...probed, home: 'enam' }).remedy).toContain('AMS in the colos of weur')
})

test('an error loses its queries, passwords and token', () => {
  const client = new AdminClient({ url: 'http://127.0.0.1', token: 'the-token', prefix: '/' })
  const finding = { detail: 'no https://me:pw@example.com/a?key=1&b=2 for the-token' }
  expect(withoutSecrets(finding, client).detail).toBe('no https://example.com/a?… for …')
})
