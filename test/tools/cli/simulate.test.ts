import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { run } from '../../../src/tools/cli/simulate.ts'
import { save } from '../logs/helpers.ts'
import { printedBy } from '../simulator/printed.ts'

const rows = Array.from({ length: 600 }, (_, at) => `${1.7e12 + at * 100},c${at % 47},/o${at % 20},1000\n`)
const log = save(`time,client,url,size\n${rows.join('')}broken\n`, 'access.csv')
const json = async (...args: string[]) => JSON.parse(await printedBy(run, ...args, '--json'))

test('a log gives four rows, the skipped lines, a recommendation and a report', async () => {
  const html = `${log}.html`
  const text = await printedBy(run, log, '--html', html)
  expect(text).toMatch(
    /^600 requests over .*Edges alone.*LRU hierarchy.*Shoal.*Two tiers.*access.csv:602.*Choose "/s,
  )
  expect(readFileSync(html, 'utf8')).toMatch(/Shoal simulation.*<svg.*LRU hierarchy/s)
})

test('settings, further rows and a share of the bytes take effect', async () => {
  const { results, setting } = await json(
    log,
    '--also',
    'none',
    '--also',
    'shield.capacity=0B',
    '--shield-capacity',
    '200%',
  )
  const fetches = Object.fromEntries(results.map(({ name, originFetches }) => [name, originFetches]))
  expect(fetches).toMatchObject({ 'LRU hierarchy': 20, Shoal: 20 })
  expect(fetches.none).toBeGreaterThan(100)
  expect(fetches['shield.capacity=0B']).toBeGreaterThan(fetches.none)
  expect(setting).toContain('7 nodes of 39.1 KiB')
})

test('the network is as the flags say', async () => {
  const network = ['--nodes', '2', '--clusters', '1', '--edges', '1', '--link', 'a1:a0=500ms']
  const times = ['--client-rtt', '1ms', '--edge-rtt', '20ms', '--origin-rtt', '3s']
  const { results } = await json(
    '--workload',
    'zipf',
    '--requests',
    '50',
    '--skew',
    '0',
    ...network,
    ...times,
  )
  expect(results[0].latency.quantiles.map(([, ms]) => Math.round(ms))).toEqual(
    expect.arrayContaining([3021, 3521]),
  )
})

test('a log with no times is taken in file order, over a month unless a rate is given', async () => {
  const timeless = save('url,size\n/a,10\n/a,10\n', 'timeless.csv')
  const { results, notes } = await json(timeless)
  expect(results[2].spanMs).toBe(30 * 86_400_000)
  expect(notes.join()).toMatch(/file order.*--rate/)
  expect((await json(timeless, '--rate', '1')).results[2].originFetches).toBe(1)
})

test.each([
  [['--workload', 'bursty'], /--workload is "bursty"; expected one of zipf/],
  [['--workload', 'public-private', '--objects', '10'], /at least 2000 objects/],
  [[log, '--workload', 'zipf'], /not both/],
  [[log, '--seed', '3'], /--seed .* needs --workload/],
  [[log, '--also', 'gossip'], /--also is "gossip"/],
  [[log, '--also', 'topology.preset=single'], /other than the topology/],
  [[log, '--set', 'lookup=gossip'], /setting lookup is "gossip"/],
  [[log, '--link', 'weur:mars=1ms'], /two of weur, eeur/],
  [[log, '--edge-capacity', 'x%'], /--edge-capacity is "x%"/],
  [[log, '--clusters', '2'], /needs --nodes/],
  [[log, '--audience', 'mars'], /some of weur, eeur/],
  [[log, '--span', '1d', '--rate', '5'], /not both/],
  [[log, '--ttl', '0s'], /above 0/],
  [[log, '--warm-up', '600'], /leaves none of the 600/],
  [[log, '--html', log], /one of the inputs/],
])('a mistake is named: %#', async (args, message) => {
  await expect(run(args)).rejects.toThrow(message)
})
