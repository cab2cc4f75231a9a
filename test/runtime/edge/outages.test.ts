import { beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { read } from '../../support/client.ts'
import { file, noise } from '../../support/files.ts'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

/** Before each test breakers close, and every edge reads the purge log anew. */
function useRestartedSite(settings) {
  const site = useSite({ ...settings, purge: { maxLag: '1m' } })
  beforeEach(async () => {
    await site.controls.restartEdge()
    await site.controls.advance(120_000)
  })
  return site
}

// A loaded machine may miss this deadline too, so these tests do not look at the way that a request took.
describe('under a deadline of a second', () => {
  const site = useRestartedSite({ shield: { timeout: '1s' } })

  describe.each(['fail', 'hang', 'overload', 'lose-reply'])('when calls %s', (mode) => {
    it.each(['shield/*', '*'])('at %s, every request is still answered rightly', async (objects) => {
      const warm = site.origin.serve(cacheable('warm'))
      await site.get(warm)
      await site.controls.inject({ objects, mode })
      const cold = site.origin.serve((request) => cacheable(request.url))
      const own = site.origin.serve((request) => ({
        headers: { 'cache-control': 'private' },
        body: request.headers.cookie,
      }))
      await Promise.all(
        site.colos.map(async (colo) => {
          const requests = [
            [warm],
            [`${cold}?${colo}`],
            [own, { headers: { cookie: colo } }],
            [`${cold}?w`, { method: 'POST' }],
          ]
          const replies = await Promise.all(requests.map(([path, more]) => site.get(path, { colo, ...more })))
          expect(replies.map(({ text }) => text)).toEqual(['warm', `${cold}?${colo}`, colo, `${cold}?w`])
        }),
      )
    })
  })
})

describe('an edge', () => {
  const site = useRestartedSite()

  it('goes through the root when the home shield is down', async () => {
    await site.controls.inject({ objects: 'shield/weur/*', mode: 'fail' })
    const { trail } = await site.get(site.origin.serve(cacheable('x')))
    expect(trail).toEqual(['shoal-shield-enam; fwd=miss; stored', 'shoal-edge-AMS; fwd=miss; stored'])
  })

  it('leaves an overloaded shield alone, and goes back to it later', async () => {
    const path = site.origin.serve(cacheable('x'))
    await site.controls.inject({ objects: 'shield/*', mode: 'overload' })
    const before = await site.metered('call shield/* fetch', 'edge_AMS')
    for (let number = 0; number < 30; number++) expect((await site.get(`${path}?${number}`)).text).toBe('x')
    expect((await site.metered('call shield/* fetch', 'edge_AMS')) - before).toBeLessThanOrEqual(4)
    await site.controls.inject()
    await site.controls.advance(31_000)
    expect((await site.get(`${path}?later`)).cacheStatus).toContain('shoal-shield-weur')
  })

  it('serves hits without waiting for any Durable Object', async () => {
    const path = site.origin.serve(cacheable('x'))
    await site.get(path)
    await site.controls.inject({ objects: '*', mode: 'hang' })
    const before = await site.metered('call *', 'edge_AMS')
    const asked = await site.metered('call * fetch', 'edge_AMS')
    for (let time = 0; time < 100; time++) {
      expect((await site.get(path)).trail).toEqual(['shoal-edge-AMS; hit; detail=memory'])
    }
    expect(await site.metered('call * fetch', 'edge_AMS')).toBe(asked)
    // Only periodic exchanges may have begun, and they still hang.
    expect((await site.metered('call *', 'edge_AMS')) - before).toBeLessThan(20)
  })

  it('does not take a slow origin for a dead shield', async () => {
    await site.admin('PATCH', 'settings', { 'shield.timeout': '4s' })
    onTestFinished(() => site.admin('PATCH', 'settings', { 'shield.timeout': null }))
    await site.get(site.origin.serve(cacheable('the new deadline')), { colo: 'SYD' })
    const gate = barrier()
    const path = site.origin.serve(() => gate.passed.then(() => cacheable('slow')))
    const slow = site.get(path)
    await site.origin.reached(path)
    // A request through a shield that does hang shows that the deadline has passed.
    await site.controls.inject({ objects: 'shield/oc/*', mode: 'hang' })
    await site.get(site.origin.serve(cacheable('x')), { colo: 'SYD' })
    gate.open()
    expect((await slow).cacheStatus).toContain('shoal-shield-weur')
    expect(site.origin.count(path)).toBe(1)
  })

  it('takes the rest of a body from the origin when its shield is reset', async () => {
    const [gate, size] = [barrier(), 2_000_000]
    const path = site.origin.serve(async (request, response) => {
      if (request.headers.range) return file(size)(request, response)
      response.writeHead(200, { 'cache-control': 'max-age=60', etag: '"v1"', 'content-length': size })
      response.write(noise(500_000))
      await gate.passed
    })
    const reader = await site.open(path)
    const reading = read(reader)
    await site.controls.crash('shield/weur/0')
    expect((await reading).bytes.equals(noise(size))).toBe(true)
  })

  it('stays right when the Cache API drops writes and evicts', async () => {
    await site.controls.set({ droppedWrites: 1 })
    const path = site.origin.serve(cacheable('x'))
    await site.get(path)
    await site.controls.restartEdge()
    await site.controls.set({ droppedWrites: 0 })
    expect((await site.get(path)).trail[0]).toBe('shoal-shield-weur; hit')
    const afterRestart = () => site.controls.restartEdge().then(async () => (await site.get(path)).trail)
    await expect.poll(afterRestart).toEqual(['shoal-edge-AMS; hit'])
    await site.controls.evict('AMS')
    expect((await afterRestart())[0]).toBe('shoal-shield-weur; hit')
    expect(site.origin.count(path)).toBe(1)
  })
})
