import { expect, test } from 'vitest'
import { samplingNotes, THOROUGH, withinBudget } from '../../../src/tools/simulator/budget.ts'
import { extentOf } from '../../../src/tools/simulator/sample.ts'
import { DEFAULT_LINKS, edgesOf, simulatedSettings } from '../../../src/tools/simulator/scenario.ts'
import { simulate } from '../../../src/tools/simulator/simulate.ts'
import { DEFAULT_RECIPE, synthesise } from '../../../src/tools/simulator/synthetic.ts'
import { simulateAll } from '../../../src/tools/simulator/threads.ts'
import { distinctBytes } from '../../../src/tools/simulator/workload.ts'

const workload = synthesise({ ...DEFAULT_RECIPE, shape: 'zipf', requests: 12_000, objects: 8000, rate: 20 })
const settings = simulatedSettings({ 'shield.capacity': '8MB', 'edge.memory': '0' })
const scenario = { settings, edges: edgesOf(settings.topology), edgeCapacity: 2e6, links: DEFAULT_LINKS }
const roomy = { settings, capacities: [1e9] }
const sample = withinBudget(workload, THOROUGH, { settings, capacities: [2e6] }, 4)

test('a sample stands for all the requests, objects and bytes', () => {
  const { members, requestWeights, players } = sample.sample
  const sum = (values, term) => values.reduce((total, object) => total + term(object), 0)
  expect(players.length).toBeLessThan(extentOf(workload, settings).objects / 3)
  expect(sum(players, (object) => members[object])).toBe(extentOf(workload, settings).objects)
  expect(sum(workload.objects, (object) => requestWeights[object])).toBeCloseTo(12_000, 1)
  const bytes = sum(players, (object) => members[object] * sample.sizes[object])
  expect(bytes / distinctBytes(workload)).toBeCloseTo(1, 3)
})

test('a sampled run comes close to the whole one, and says how close', async () => {
  const short = synthesise({ ...DEFAULT_RECIPE, shape: 'zipf', requests: 5000, objects: 3000, rate: 20 })
  const few = withinBudget(short, THOROUGH, { settings, capacities: [2e6] }, 3)
  const [whole, part] = [await simulate(short, scenario), await simulate(few, scenario)]
  expect(Math.abs(part.hitRate - whole.hitRate)).toBeLessThan(0.01)
  expect(Math.abs(part.latency.mean / whole.latency.mean - 1)).toBeLessThan(0.05)
  for (const meter of ['durableRequests', 'durableGbSeconds', 'rowsWritten', 'bytesStored'])
    expect(Math.abs(part.usage[meter] / whole.usage[meter] - 1), meter).toBeLessThan(0.1)
  expect(whole.samplingError).toBeUndefined()
  expect(part.samplingError.hitRate).toBeGreaterThan(0)
  expect(samplingNotes(few, [part])[0]).toMatch(/estimates from [\d,]+ of [\d,]+ URLs.* points of hit rate/)
})

test('threads give the outcomes of a plain run in the order asked, and pass an error on', async () => {
  const rivals = ['edges-alone', 'two-tier'].map((rival) => ({ ...scenario, rival }))
  const shares = []
  expect(await simulateAll(sample, rivals, (share) => shares.push(share))).toEqual([
    await simulate(sample, rivals[0]),
    await simulate(sample, rivals[1]),
  ])
  expect(Math.max(...shares)).toBeGreaterThan(0.5)
  await expect(simulateAll(sample, [{ ...scenario, warmUp: 12_000 }])).rejects.toThrow('leaves none')
})

test('a small heap gets a sample, and a choice that cannot fit is refused with the remedy', () => {
  expect(withinBudget(workload, THOROUGH, roomy).sample).toBeUndefined()
  expect(withinBudget(workload, THOROUGH, roomy, undefined, 52e6).sample.players.length).toBeLessThan(1000)
  expect(() => withinBudget(workload, THOROUGH, roomy, 1, 52e6)).toThrow(
    /Give --sample \d+, or set NODE_OPTIONS/,
  )
})

test('the slices of large objects are sampled too', async () => {
  const films = synthesise({
    ...DEFAULT_RECIPE,
    shape: 'zipf',
    requests: 12,
    objects: 4,
    rate: 0.01,
    size: 7e7,
  })
  const few = withinBudget(films, THOROUGH, roomy, 16)
  expect(extentOf(few, settings).requests).toBe(12 * 5)
  const large = { ...scenario, settings: simulatedSettings(), edgeCapacity: 1e9 }
  const { hitRate, originFetches, originBytes } = await simulate(films, large)
  expect(await simulate(few, large)).toMatchObject({ hitRate, originFetches, originBytes })
})
