import { afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { LOOKUPS } from '../../src/core/settings/schema.ts'
import { noise } from '../support/files.ts'
import { configure, edgesAt, heal, SHIELDS } from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { knownToNeighbour, stock } from './rumours.ts'

/** These ask no peer, or not one that a test can choose. */
const UNINFORMED = ['none', 'hierarchy', 'hash', 'redirect']

const site = useSite({}, edgesAt('AMS', 'WAW', 'SJC', 'NRT'))

/** Time alone would let one call through, and background work might take that turn. */
async function closeBreakers() {
  // The root goes first, since calls that its reset breaks count against it in the others.
  for (const shield of new Set(['shield/enam/0', ...SHIELDS])) await site.controls.crash(shield)
  await site.controls.restartEdge()
}

describe.each(LOOKUPS)('under %s', (lookup) => {
  let known
  let expiring
  let varying
  let version

  beforeAll(async () => {
    await configure(site, { lookup })
    version = 1
    expiring = site.origin.serve(() => cacheable(`v${version}`, { 'cache-control': 'max-age=600' }))
    varying = site.origin.serve(({ headers }) => cacheable(headers['x-site'], { vary: 'X-Site' }))
    await site.get(expiring, { colo: 'AMS' })
    await site.get(varying, { colo: 'AMS', headers: { 'x-site': 'a' } })
    known = await (UNINFORMED.includes(lookup) ? stock(site, 'AMS', 4) : knownToNeighbour(site, 4))
  })

  afterEach(() => heal(site))

  test('every data centre gets the right bytes, and the origin is asked at most once by each node', async () => {
    for (const size of [0, 700, 1_200_000]) {
      const bytes = noise(size, size % 251)
      const path = site.origin.serve(cacheable(bytes))
      const replies = await Promise.all(
        [...site.colos, ...site.colos].map((colo) => site.get(path, { colo })),
      )
      for (const reply of replies) expect([reply.status, reply.bytes.equals(bytes)]).toEqual([200, true])
      expect(site.origin.count(path)).toBeLessThanOrEqual(lookup === 'none' ? site.colos.length : 1)
    }
  })

  test('a request gets its own variant, though a peer holds another', async () => {
    for (const colo of ['WAW', 'SJC', 'AMS']) {
      for (const value of ['b', 'a']) {
        expect((await site.get(varying, { colo, headers: { 'x-site': value } })).text).toBe(value)
      }
    }
    expect(site.origin.count(varying)).toBe(lookup === 'none' ? 6 : 2)
  })

  test('a copy keeps its age from node to node, and expires everywhere at once', async () => {
    await site.controls.advance(300_000)
    const { headers } = await site.get(expiring, { colo: lookup === 'none' ? 'AMS' : 'WAW' })
    expect(Number(headers.age)).toBeGreaterThanOrEqual(300)
    version = 2
    await site.controls.advance(300_000)
    for (const colo of site.colos.toReversed()) expect((await site.get(expiring, { colo })).text).toBe('v2')
  })

  test('a dead peer costs the reader nothing but a detour', async () => {
    onTestFinished(closeBreakers)
    await site.controls.inject({ objects: 'shield/weur/*', mode: 'fail' })
    expect(await site.get(known[0], { colo: 'WAW' })).toMatchObject({ status: 200, text: known[0] })
    const others = SHIELDS.filter((name) => name !== 'shield/eeur/0')
    await site.controls.inject(...others.map((objects) => ({ objects, mode: 'overload' })))
    expect(await site.get(known[1], { colo: 'WAW' })).toMatchObject({ status: 200, text: known[1] })
  })

  test('with every directory dead, objects are still served and still shared', async () => {
    await site.controls.inject({ objects: 'directory/*', mode: 'fail' })
    for (const path of [known[2], ...(await stock(site, 'NRT', 1))]) {
      expect(await site.get(path, { colo: 'WAW' })).toMatchObject({ status: 200, text: path })
      expect(site.origin.count(path)).toBe(lookup === 'none' ? 2 : 1)
    }
  })
})
