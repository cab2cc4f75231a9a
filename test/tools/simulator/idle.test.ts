import { describe, expect, it } from 'vitest'
import { LEASE_MS } from '../../../src/core/purge/lease.ts'
import type { Table } from '../../../src/core/settings/overrides.ts'
import type { Outcome } from '../../../src/tools/simulator/outcome.ts'
import { DEFAULT_PLATFORM, type Platform } from '../../../src/tools/simulator/scenario.ts'
import { type Request, run, scripted } from './scripted.ts'

const [CLIENT, HOME, ROOT, ORIGIN] = [1, 10, 100, 1000]
const links = { client: CLIENT, edge: HOME, origin: ORIGIN, pairs: new Map([['enam weur', ROOT]]) }
const MISS = CLIENT + HOME + ROOT + ORIGIN
const STRICT = { 'purge.whenUnreachable': 'bypass' }
const SINGLE = { 'topology.preset': 'single', 'push.enabled': false }

/** The figures of the last request. */
function last(requests: Request[], patch: Table = {}, platform: Partial<Platform> = {}): Promise<Outcome> {
  const more = { links, platform: { ...DEFAULT_PLATFORM, ...platform }, warmUp: requests.length - 1 }
  return run(scripted(...requests), patch, more)
}

const latency = async (...args: Parameters<typeof last>): Promise<number> =>
  (await last(...args)).latency.mean
const at = (colo: string, ...seconds: number[]): Request[] => seconds.map((second) => [second, colo])

describe('an idle edge', () => {
  it('lets a miss go ahead, and checks a hit with its home shield alone', async () => {
    expect(await latency(at('AMS', 0))).toBe(MISS)
    expect(await latency(at('AMS', 0, 2))).toBe(CLIENT)
    expect(await latency(at('AMS', 0, 20))).toBe(CLIENT + HOME)
  })

  it.each([true, false])('finds the lease renewed after a long silence, with push %s', async (enabled) => {
    const requests = at('AMS', 0, (100 * LEASE_MS) / 1000 + 30)
    expect(await latency(requests, { 'push.enabled': enabled })).toBe(CLIENT + HOME)
  })

  it('waits for the log itself where there are no leases', async () => {
    expect(await latency(at('AMS', 0), STRICT)).toBe(HOME + ROOT + MISS)
    expect(await latency(at('AMS', 0, 20), STRICT)).toBe(CLIENT + HOME + ROOT)
    expect(await latency(at('AMS', 0, 20), { ...STRICT, 'topology.shards': 4 })).toBe(CLIENT + HOME + ROOT)
  })

  it("waits for nothing within a rule's longer lag", async () => {
    const workload = { ...scripted(...at('AMS', 0, 50, 200)), purgeLags: Float64Array.of(100_000) }
    expect((await run(workload, {}, { links, warmUp: 1 })).latency.mean).toBe(CLIENT + HOME / 2)
  })

  it('costs one call and one row for a lone hit, with its report', async () => {
    const usage = async (...seconds: number[]) =>
      (await run(scripted(...at('IAD', ...seconds)), SINGLE, { links })).usage
    const [without, withHit] = [await usage(0, 50), await usage(0, 25, 50)]
    expect(withHit.durableRequests - without.durableRequests).toBe(1)
    expect(withHit.rowsWritten - without.rowsWritten).toBe(1)
  })
})

it("a silent hour is billed for the scheduler's calls and the leases, as if each round were played", async () => {
  const usage = async (...seconds: number[]) => (await run(scripted(...at('IAD', ...seconds)), SINGLE)).usage
  const [short, long] = [await usage(0, 3630), await usage(0, 7230)]
  // Each round calls the log and the shield, and every second one renews the lease, which both store.
  expect(long.durableRequests - short.durableRequests).toBe(2 * 60 + 30)
  expect(long.rowsWritten - short.rowsWritten).toBe(2 * 30)
})

describe('the platform', () => {
  it("gives a new isolate the data centre's view and Cache API, but no memory", async () => {
    const brief = { isolateIdleMs: 500 }
    expect(await latency(at('AMS', 0, 2), {}, brief)).toBe(CLIENT)
    // The shared view counts as a second older than it is.
    expect(await latency(at('AMS', 0, 4.5), {}, brief)).toBe(CLIENT + HOME)
    const hits = async (platform: Platform): Promise<number> =>
      (await run(scripted(...at('AMS', 0, 2)), {}, { edgeCapacity: 0, platform })).sources.edge
    expect([await hits(DEFAULT_PLATFORM), await hits({ ...DEFAULT_PLATFORM, ...brief })]).toEqual([1, 0])
  })

  it('makes more calls from many isolates, and no more origin fetches', async () => {
    const workload = scripted(...at('AMS', ...Array.from({ length: 300 }, (_, tenth) => tenth / 10)))
    const one = await run(workload)
    const many = await run(workload, {}, { platform: { ...DEFAULT_PLATFORM, isolates: 16 } })
    expect(many.usage.durableRequests).toBeGreaterThan(2 * one.usage.durableRequests)
    expect(many.originFetches).toBe(1)
  })

  it('charges for waking each object that has been unloaded', async () => {
    const wake = { wakeMs: 50 }
    expect(
      await latency(
        [
          [0, 'AMS', 1],
          [45, 'AMS'],
        ],
        {},
        wake,
      ),
    ).toBe(MISS + 2 * 50)
    expect(await latency(at('AMS', 0, 30), {}, wake)).toBe(CLIENT + HOME + 50)
    // The scheduler has just called it.
    expect(await latency(at('AMS', 0, 605), {}, wake)).toBe(CLIENT + HOME)
  })

  it('holds back the replies that follow a write, but not the one that it stores', async () => {
    const confirm = { confirmMs: 200 }
    expect(await latency(at('AMS', 30), {}, confirm)).toBe(MISS)
    expect(
      await latency(
        [
          [30, 'AMS'],
          [31.2, 'LHR'],
        ],
        {},
        confirm,
      ),
    ).toBeCloseTo(CLIENT + HOME + 100)
  })
})

it('push-shared acts on the second fetch, before any round', async () => {
  const requests: Request[] = [
    [1, 'IAD'],
    [10, 'AMS'],
    [20, 'WAW'],
  ]
  const sources = async (shared: string) => (await last(requests, { 'push.shared': shared })).sources
  expect(await sources('all')).toMatchObject({ shield: 1 })
  expect(await sources('off')).toMatchObject({ shield: 0 })
})

it("under redirect a page's assets go straight to the node that served the page", async () => {
  const view = (second: number, colo: string): Request[] =>
    [0, 1, 2, 3].map((object) => [second + 2 * object, colo, object])
  const views = ['AMS', 'LHR', 'WAW', 'VIE', 'CDG', 'MAD'].flatMap((colo, turn) => view(10 * turn, colo))
  const workload = { ...scripted(...views), pages: new Uint32Array(views.length) }
  const patch = { lookup: 'redirect', 'push.enabled': false }
  const { redirects } = await run(workload, patch)
  expect(redirects).toBeGreaterThan(0)
  expect(redirects).toBeLessThanOrEqual(5)
  expect((await run({ ...workload, pages: undefined }, patch)).redirects).toBeGreaterThan(redirects)
})
