import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { run as simulate } from '../../../src/tools/cli/simulate.ts'
import { run as size } from '../../../src/tools/cli/size.ts'
import { candidatesFor, settingsIfAccepted } from '../../../src/tools/simulator/advice/candidates.ts'
import { verdictOf } from '../../../src/tools/simulator/advice/report.ts'
import { DEFAULT_RECIPE, synthesise } from '../../../src/tools/simulator/synthetic.ts'
import { folder, save } from '../logs/helpers.ts'
import { printedBy } from '../simulator/printed.ts'

const made = (recipe) => synthesise({ ...DEFAULT_RECIPE, shape: 'zipf', ...recipe })

function logOf(rate: number, requests = 300): string {
  const { times, readers, objects, sizes } = made({ requests, objects: requests / 3, rate })
  const rows = [...objects].map(
    (object, at) => `${Math.round(times[at])},${readers[at]},/${object},${sizes[object]}`,
  )
  return save(`time,client,url,size\n${rows.join('\n')}`)
}

const deployment = async (...args: string[]) =>
  JSON.parse(await printedBy(size, ...args, '--json')).deployment

test('the settings that lead the report can be pasted, and simulate then gives what was promised', async () => {
  const args = [logOf(20), '--ttl', '10s']
  const text = await printedBy(size, ...args, '--html', `${folder}/advice.html`)
  const pasted = /^\[vars\.SHOAL\]\n(.+\n)+/m.exec(text)[0]
  expect(text).toMatch(/Shoal with these settings.*No cache.*Edges alone.*Two tiers.*LRU hits/s)
  expect(text).not.toMatch(/cheapest capacity|A parent/)
  expect(readFileSync(`${folder}/advice.html`, 'utf8')).toContain('<pre>[vars.SHOAL]')

  const promised = await deployment(...args)
  const { results } = JSON.parse(await printedBy(simulate, ...args, '--config', save(pasted), '--json'))
  const figures = ({ hitRate, latency, monthlyCost }) => ({ hitRate, latency, monthlyCost })
  expect([2, 0, 3].map((row) => figures(results[row]))).toEqual(
    [promised, ...promised.baselines.slice(1)].map(figures),
  )
})

test('a quiet site gets the Free plan, and a very busy one shards for its misses', async () => {
  expect(await deployment(logOf(0.01), '--audience', 'enam')).toMatchObject({
    plan: 'free',
    monthlyCost: { cloudflare: 0 },
  })
  const busy = await deployment(logOf(2000, 900))
  expect(busy.plan).toBe('paid')
  expect(busy.shards).toBeGreaterThan(1)
})

test('a capacity over what one shard may hold comes with the shards that the settings ask for', () => {
  const workload = made({ requests: 20_000, objects: 3000, size: 1e7, rate: 1 })
  const candidates = candidatesFor(workload, {}, 1, { egressPerGB: 0.09 }).map((choice) =>
    settingsIfAccepted(choice),
  )
  expect(candidates).not.toContain(undefined)
  const large = candidates.filter(({ shield }) => shield.capacity > 16e9)
  expect(large.map(({ topology }) => topology.nodes.length)).toEqual([7, 1])
  expect(large.every(({ topology }) => topology.shards > 2)).toBe(true)
})

test.each([
  [50, 9, 'Use Shoal: Paid plan, 7 nodes of 1 GiB, 1 shard.'],
  [50, 40, 'Shoal is faster but dearer.'],
  [99, 40, 'Shoal is not worth it for this log: "Two tiers"'],
])('at %i ms for $%i, beside a rival of 100 ms for $10, the verdict is: %s', (mean, total, verdict) => {
  const row = (name, mean, total) => ({ name, latency: { mean }, monthlyCost: { total }, originFetches: 1 })
  const recommended = { ...row('Shoal', mean, total), plan: 'paid', nodes: 7, shards: 1, capacity: 2 ** 30 }
  const baselines = [row('No cache', 200, 5), row('Two tiers', 100, 10)]
  expect(verdictOf({ recommended, baselines, alternatives: [] })).toContain(verdict)
})
