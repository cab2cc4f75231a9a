import { join } from 'node:path'
import { expect, test } from 'vitest'
import { send } from '../../support/client.ts'
import { shieldsOf } from '../../support/fleet.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const edges = [
  { colo: 'FRA', latitude: 50, longitude: 8.5 },
  { colo: 'INVENTED', latitude: -37, longitude: 145 },
]
const site = useSite({}, { edges, main: join(import.meta.dirname, 'copying-worker.ts') })

async function homeSeenBy(request) {
  await site.controls.restartEdge()
  return shieldsOf(await site.get(site.origin.serve(cacheable('page')), request)).at(-1)
}

test("FRA's home is the same wherever its first visitor is", async () => {
  for (const visitor of ['35.7 139.7', '52.2 21', '39 -77']) {
    expect(await homeSeenBy({ colo: 'FRA', headers: { visitor } })).toBe('weur miss')
  }
})

test('an invented data centre has the home nearest its coordinates, as the fleet says', async () => {
  expect(await homeSeenBy({ colo: 'INVENTED' })).toBe('oc miss')
  expect(site.fleet.edges.map(({ node }) => node)).toEqual(['weur', 'oc'])
})

test("the fleet's visitors are not where their data centre is", async () => {
  expect((await site.get('/cf')).json).toEqual({
    colo: 'FRA',
    latitude: '-50.00000',
    longitude: '-171.50000',
  })
})

test('a copy of a request keeps its data centre and its public URL, also on a direct address', async () => {
  const path = site.origin.serve(cacheable('page'))
  await site.controls.restartEdge()
  expect((await site.get(path)).trail.at(-1)).toMatch(/^shoal-edge-FRA;/)
  const direct = await send(site.fleet.edges[1].directUrl + path)
  expect(direct.trail.at(-1)).toMatch(/^shoal-edge-INVENTED;/)
  expect(site.origin.count(path)).toBe(1)
})
