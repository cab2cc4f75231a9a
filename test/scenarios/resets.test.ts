import { afterEach, expect, test } from 'vitest'
import { read } from '../support/client.ts'
import { noise } from '../support/files.ts'
import { edgesAt, eventually, heal } from '../support/fleet.ts'
import { barrier, cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'

const site = useSite({}, edgesAt('AMS'))
const BODY = noise(600_000)

afterEach(() => heal(site))

/** Crashes a shield while half of a body of unknown length is through. Later fetches get `next`. */
async function interrupted(shield, next) {
  const path = site.origin.serve((_, response) => {
    site.origin.serve(next, path)
    response.writeHead(200, cacheable('', { etag: '"1"' }).headers).write(BODY.subarray(0, 300_000))
  })
  const response = await site.open(path)
  await eventually(() => response.readableLength).toBeGreaterThan(0)
  await site.controls.crash(shield)
  return read(response)
}

test.each(['weur', 'enam'])('a body of unknown length outlives a crash of %s', async (node) => {
  const { bytes } = await interrupted(`shield/${node}/0`, cacheable(BODY, { etag: '"1"' }))
  expect(bytes.equals(BODY)).toBe(true)
})

test('it is cut rather than finished from another version', async () => {
  await expect(interrupted('shield/weur/0', cacheable(noise(600_000, 2), { etag: '"2"' }))).rejects.toThrow()
})

test('a stale copy stands in for a small body that the origin cuts after its head', async () => {
  const { headers } = cacheable('', { 'cache-control': 'max-age=60, stale-if-error=600' })
  const path = site.origin.serve({ headers, body: 'whole' })
  await site.get(path)
  await site.controls.advance(60_000)
  const cut = barrier()
  site.origin.serve(async (_, response) => {
    response.writeHead(200, headers).write('half')
    await cut.passed
    response.destroy()
  }, path)
  const reading = site.get(path)
  await site.origin.reached(path, 2)
  // Long enough for the head to be passed on without the body.
  setTimeout(cut.open, 300)
  expect(await reading).toMatchObject({ status: 200, text: 'whole' })
})
