import { describe, expect, it } from 'vitest'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { metricsOf } from '../../../src/core/stats/metrics.ts'
import { summarise } from '../../../src/core/stats/summary.ts'
import { latencyOf } from '../../../src/core/stats/traffic.ts'

const DAY = 86_400_000
const NOW = 100 * DAY
const settings = parseSettings({
  origin: 'https://origin.example.com',
  topology: { preset: 'single', shards: 2 },
})

function shard(number, tally = {}) {
  const levels = { bytes: 10, objects: 1, capacity: 100, storedBytes: 1e9, appetite: 1, top: [] }
  const value = { ...levels, tally: { since: NOW - DAY, own: {}, edges: [], series: [], ...tally } }
  return { name: `shield/enam/${number}`, value }
}

function censusOf(...shields) {
  return {
    now: NOW,
    settings,
    warnings: [],
    shields,
    directories: [],
    purgeLog: { name: 'purge-log', problem: 'down' },
  }
}

describe('statistics', () => {
  it("add up shards, and edges' origin fetches with shields'", () => {
    const { origin, colos, nodes } = summarise(
      censusOf(
        shard(0, {
          own: { origin_fetches: 1 },
          edges: [['IAD', { 'requests:cache': 6, origin_fetches: 2 }]],
        }),
        shard(1, { edges: [['IAD', { 'requests:origin': 4 }]] }),
      ),
    )
    expect(origin).toMatchObject({ fetches: 3, offload: 0.7 })
    expect(colos).toMatchObject([{ colo: 'IAD', requests: 10, hitRate: 0.6 }])
    expect(nodes[0].shield).toMatchObject({ originFetches: 1, bytes: 20, capacity: 200, fill: 0.1 })
  })

  it('merge series by time, and drop what is over half an hour old', () => {
    const hit = { 'requests:memory': 1 }
    const { series, nodes } = summarise(
      censusOf(
        shard(0, {
          series: [
            [NOW - DAY, hit],
            [NOW - 10_000, hit],
          ],
        }),
        shard(1, {
          series: [
            [NOW - 20_000, hit],
            [NOW - 10_000, { 'requests:origin': 3 }],
          ],
        }),
      ),
    )
    expect(series).toMatchObject([
      { at: NOW - 20_000, hitRate: 1 },
      { at: NOW - 10_000, hitRate: 0.25 },
    ])
    expect(nodes[0].series).toMatchObject([{ at: NOW - 60_000, requests: 5 }])
  })

  it('price a day as a thirtieth of a month', () => {
    const day = { own: { rows_written: 2e6 }, edges: [['IAD', { 'requests:memory': 1e6 }]] }
    // $5, then 20 million requests at $0.30 and 10 million rows at $1 past what is included.
    expect(summarise(censusOf(shard(0, day), shard(1))).cost.total).toBeCloseTo(21)
  })

  it('leave warmed bytes out of the share of pushes that was used', () => {
    const own = { 'pushed_bytes:warm': 900, 'pushed_bytes:popular': 100, pushed_bytes_used: 40 }
    expect(summarise(censusOf(shard(0, { own }), shard(1))).push).toMatchObject({
      bytes: 1000,
      usedShare: 0.4,
    })
  })

  it('give a percentile as the bound of its bucket', () => {
    const counts = { 'latency:1': 50, 'latency:25': 40, 'latency:inf': 10, latency_ms: 200_000 }
    expect(latencyOf(counts)).toEqual({ meanMs: 2000, p50Ms: 1, p90Ms: 25, p99Ms: null })
  })
})

describe('metrics', () => {
  it('leave out a node with a silent shard, which statistics call partial', () => {
    const census = censusOf(shard(0), { name: 'shield/enam/1', problem: 'down' })
    expect(summarise(census).nodes[0]).toMatchObject({
      state: 'partial',
      problem: 'down',
      shield: { bytes: 10 },
    })
    expect(metricsOf(census)).not.toContain('node="enam"')
  })

  it('keep a label as text', () => {
    const text = metricsOf(
      censusOf(shard(0, { edges: [['a"} 1\nb\\', { 'requests:memory': 2 }]] }), shard(1)),
    )
    expect(text).toContain(String.raw`{node="enam",colo="a\"} 1\nb\\",source="memory"} 2`)
  })
})
