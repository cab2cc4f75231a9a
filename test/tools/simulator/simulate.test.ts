import { describe, expect, it } from 'vitest'
import { ALLOWANCES } from '../../../src/core/settings/allowances.ts'
import type { Table } from '../../../src/core/settings/overrides.ts'
import { LOOKUPS } from '../../../src/core/settings/schema.ts'
import { Clock } from '../../../src/tools/simulator/clock.ts'
import { monthlyCostOf, type Outcome } from '../../../src/tools/simulator/outcome.ts'
import { DEFAULT_RECIPE, type Recipe, synthesise } from '../../../src/tools/simulator/synthetic.ts'
import { DEFAULT_START, distinctBytes, type Workload } from '../../../src/tools/simulator/workload.ts'
import { type Request, run, scripted } from './scripted.ts'

function made(recipe: Partial<Recipe>): Workload {
  return synthesise({ ...DEFAULT_RECIPE, shape: 'zipf', ...recipe })
}

it('the clock runs events in order, with all that each sets off before the next', async () => {
  const clock = new Clock(0)
  const seen: string[] = []
  const slowly = async (): Promise<void> => {
    await clock.wait(10)
    for (let step = 0; step < 100; step++) await Promise.resolve()
    seen.push(`chain at ${clock.now}`)
  }
  void slowly()
  clock.at(11, () => seen.push('next'))
  clock.at(30, () => seen.push('later'))
  await clock.run(20)
  expect([...seen, clock.now]).toEqual(['chain at 10', 'next', 20])
})

describe('a scripted run', () => {
  it('serves each request from the nearest tier that has the object', async () => {
    const workload = scripted([0, 'AMS'], [3, 'AMS'], [4, 'LHR'], [5, 'WAW'], [9, 'NRT'])
    expect((await run(workload)).sources).toMatchObject({
      origin: 1,
      edge: 1,
      shield: 1,
      neighbour: 1,
      peer: 1,
    })
    expect((await run(workload, { lookup: 'hierarchy' })).sources).toMatchObject({ origin: 1, parent: 2 })
    expect((await run(workload, {}, { rival: 'edges-alone' })).originFetches).toBe(4)
  })

  it('collapses a crowd into one fetch', async () => {
    const crowd = ['AMS', 'LHR', 'WAW', 'SJC', 'NRT', 'SYD'].flatMap((colo) =>
      Array<Request>(40).fill([0, colo]),
    )
    expect((await run(scripted(...crowd))).originFetches).toBe(1)
  })

  it('revalidates an expired object, and moves bytes only if it changed', async () => {
    const workload = scripted([0, 'AMS'], [5, 'LHR'], [15, 'LHR'])
    expect(await run(workload, {}, { ttl: 10_000 })).toMatchObject({ originFetches: 2, originBytes: 1000 })
    expect((await run(workload, {}, { ttl: 10_000, changeEvery: 1000 })).originBytes).toBe(2000)
  })

  it('misses a neighbour whose hint is delayed', async () => {
    const workload = scripted([0, 'AMS'], [10, 'WAW'])
    expect((await run(workload, {}, { hintDelay: 20_000 })).sources).toMatchObject({
      neighbour: 0,
      parent: 1,
    })
  })

  it('pushes a popular object to a node, and then to an edge, that never asked', async () => {
    const demand: Request[] = [1, 2, 3].flatMap((second) => [
      [second, 'AMS'] as Request,
      [second, 'SJC'] as Request,
    ])
    const workload = scripted(...demand, [70, 'NRT'], [71, 'SYD', 1], [75, 'SYD'])
    const pushed = await run(workload, {}, { warmUp: demand.length })
    expect(pushed.sources).toMatchObject({ shield: 1, edge: 1, origin: 1 })
    expect((await run(workload, { 'push.enabled': false }, { warmUp: demand.length })).sources.edge).toBe(0)
  })

  it('refreshes a popular object before a reader has to wait for it', async () => {
    const workload = scripted(...Array.from({ length: 150 }, (_, second): Request => [second, 'AMS']))
    expect((await run(workload, { 'diffusion.window': '5m' }, { ttl: 100_000 })).sources.origin).toBe(1)
    expect((await run(workload, { 'push.refresh': false }, { ttl: 100_000 })).sources.origin).toBe(2)
  })

  it('sends the edges of a drained node elsewhere, and refuses to run with none left', async () => {
    const workload = scripted([0, 'AMS'], [5, 'WAW'])
    expect((await run(workload, { drained: ['weur'] })).sources.shield).toBe(1)
    await expect(run(workload, { 'topology.preset': 'single', drained: ['enam'] })).rejects.toThrow(/drained/)
  })

  it('gives the two-tier rival one origin fetch, no wait for purges and no Durable Object', async () => {
    const links = { client: 1, edge: 10, origin: 1000, pairs: new Map([['enam weur', 100]]) }
    const workload = scripted([0, 'AMS'], [20, 'LHR'], [40, 'LHR'])
    const outcome = await run(workload, {}, { links, rival: 'two-tier' })
    expect(outcome.sources).toMatchObject({ origin: 1, parent: 1, edge: 1 })
    expect(outcome.latency.mean).toBeCloseTo((1111 + 111 + 1) / 3)
    expect(outcome.usage).toMatchObject({ workerRequests: 3, cpuMs: 1, durableRequests: 0, bytesStored: 0 })
    expect((await run(workload, {}, { rival: 'two-tier', upperCapacity: 999 })).originFetches).toBe(2)
  })

  it('leaves far readers far away when there is a single node', async () => {
    const workload = scripted([0, 'SYD'])
    const latency = async (patch: Table): Promise<number> =>
      (await run(workload, patch, { rival: 'edges-alone' })).latency.mean
    expect(await latency({ 'topology.preset': 'single' })).toBeCloseTo(await latency({}))
  })

  it('keeps a large object in slices, as far as the plan allows a request', async () => {
    const workload = {
      ...scripted([0, 'AMS'], [60, 'AMS'], [120, 'NRT']),
      sizes: Float64Array.of(20 * 2 ** 20),
    }
    expect(await run(workload)).toMatchObject({
      sources: { origin: 1, edge: 1 },
      originFetches: 1,
      originBytes: 20 * 2 ** 20,
    })
    const { slices, shieldSlices } = ALLOWANCES.free
    const cached = (slices + shieldSlices) * 1024
    expect(await run(workload, { plan: 'free', 'http.sliceSize': '1KiB' })).toMatchObject({
      hitRate: 0,
      originBytes: cached + 3 * (20 * 2 ** 20 - cached),
    })
    expect((await run(workload, { plan: 'free' })).linkBytes).toBeGreaterThan((await run(workload)).linkBytes)
  })

  it('bills each shard, and spreads the objects over them', async () => {
    const workload = made({ requests: 1000, objects: 200 })
    const [one, four] = [await run(workload), await run(workload, { 'topology.shards': 4 })]
    expect(four.originFetches).toBe(one.originFetches)
    expect(four.usage.durableGbSeconds).toBeGreaterThan(3 * one.usage.durableGbSeconds)
  })

  it('charges nothing on the Free plan, unless the traffic is over its limits', async () => {
    const cost = async (seconds: number) =>
      monthlyCostOf(await run(scripted([0, 'AMS'], [seconds, 'AMS'])), { egressPerGB: 0 }, 'free')
    expect(await cost(86_400)).toMatchObject({ plan: 'free', total: 0 })
    expect((await cost(1))?.plan).toBe('paid')
  })

  it('prices a month of the same traffic', async () => {
    const outcome = await run(scripted([0, 'AMS'], [86_400, 'AMS', 1]))
    expect(monthlyCostOf(outcome, { egressPerGB: 1e6 })).toEqual({
      cloudflare: 5,
      origin: expect.closeTo(60),
      total: expect.closeTo(65),
      plan: 'paid',
    })
  })
})

describe('a synthetic run', () => {
  it.each(LOOKUPS)('accounts for every request under %s, the same each time', async (lookup) => {
    const workload = made({ requests: 300, objects: 100 })
    const outcome = await run(workload, { lookup, 'shield.capacity': '200KB' })
    expect(Object.values(outcome.sources).reduce((sum, count) => sum + count)).toBe(300)
    expect(outcome.originFetches).toBeGreaterThanOrEqual(new Set(workload.objects).size)
    expect(outcome.usage.bytesStored).toBeLessThanOrEqual(7 * 200_000)
    expect(await run(workload, { lookup, 'shield.capacity': '200KB' })).toEqual(outcome)
  })

  it('matches a plain LRU when one edge is alone', async () => {
    const workload = made({ requests: 3000, objects: 300, rate: 0.01, size: 1000, clients: 1 })
    const recent: number[] = []
    let misses = 0
    for (const object of workload.objects) {
      const depth = recent.indexOf(object)
      if (depth < 0 || depth >= 50) misses++
      if (depth >= 0) recent.splice(depth, 1)
      recent.unshift(object)
    }
    expect((await run(workload, {}, { rival: 'edges-alone', edgeCapacity: 50_000 })).originFetches).toBe(
      misses,
    )
  })

  it.each([0.05, 1])(
    'is no worse for push, nor than a hierarchy, with shields at %d of the bytes',
    async (share) => {
      const workload = made({ requests: 6000, objects: 1500, rate: 40 })
      const distinct = distinctBytes(workload)
      const under = (patch: Table): Promise<Outcome> =>
        run(
          workload,
          { 'edge.memory': '0', 'shield.capacity': `${Math.round(distinct * share)}B`, ...patch },
          { edgeCapacity: distinct / 200 },
        )
      const defaults = await under({})
      expect(defaults.push.bytes).toBeGreaterThan(0)
      for (const other of [{}, { lookup: 'hierarchy', placement: 'lru' }]) {
        const { latency, originFetches } = await under({ 'push.enabled': false, ...other })
        expect(defaults.latency.mean).toBeLessThan(latency.mean * 1.01)
        expect(defaults.originFetches).toBeLessThan(originFetches * 1.01)
      }
    },
  )
})

describe('synthetic workloads', () => {
  const shareOf = (objects: Uint32Array, test: (object: number) => boolean): number =>
    objects.filter(test).length / objects.length

  it('depend on the seed alone, and come at the rate asked for', () => {
    expect(made({ requests: 100 })).toEqual(made({ requests: 100 }))
    expect(made({ requests: 100, seed: 2 }).objects).not.toEqual(made({ requests: 100 }).objects)
    expect(((made({ requests: 10_000, rate: 1000 }).times.at(-1) ?? 0) - DEFAULT_START) / 10_000).toBeCloseTo(
      1,
      1,
    )
  })

  it('have the popularity of their shape', () => {
    expect(shareOf(made({ objects: 3, skew: 1 }).objects, (object) => object === 0)).toBeCloseTo(6 / 11, 2)
    expect(shareOf(made({ shape: '90-10', objects: 100 }).objects, (object) => object < 10)).toBeCloseTo(
      0.9,
      2,
    )
    const { objects } = made({ shape: 'flash-crowd', objects: 100 })
    expect(shareOf(objects.subarray(0, 40_000), (object) => object >= 90)).toBe(0)
    expect(shareOf(objects.subarray(40_000, 60_000), (object) => object >= 90)).toBeCloseTo(0.8, 1)
  })

  it('keep each private object to one client', () => {
    const { objects, readers } = made({ shape: 'public-private', requests: 5000, objects: 200, clients: 10 })
    const pairs = [...objects].flatMap((object, at) => (object >= 100 ? [`${object} ${readers[at]}`] : []))
    expect(new Set(pairs).size).toBe(new Set(objects.filter((object) => object >= 100)).size)
    expect(pairs.length / 5000).toBeCloseTo(0.5, 1)
  })
})
