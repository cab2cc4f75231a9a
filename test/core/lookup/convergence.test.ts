import { describe, expect, it } from 'vitest'
import { directoryOf } from '../../../src/core/lookup/roster.ts'
import { nearestTo, nodeNamed } from '../../../src/core/settings/topology.ts'
import { hash53 } from '../../../src/core/util/hash.ts'
import { gridNodes } from '../../../src/tools/simulator/grid.ts'
import { FAR_FUTURE, type Network, started } from './network.ts'

const IDS = Array.from({ length: 40 }, (_, index) => hash53(`object ${index}`))
const SEEDS = Array.from({ length: Number(process.env.SHOAL_SEEDS ?? 12) }, (_, index) => index + 1)
const GRID = { 'topology.nodes': gridNodes(9, 3) }

async function churn(network: Network, steps: number, disturb?: () => void): Promise<void> {
  for (let step = 0; step < steps; step++) {
    const [node, id] = [network.pick(network.nodes), network.pick(IDS)]
    if (network.random() < 0.4) network.store(node, id, FAR_FUTURE + network.pick([0, 1000, 2000]))
    else network.evict(node, id)
    disturb?.()
    await network.pass(network.random() * 300)
  }
}

/** Within a cluster a hint names the very nearest copy; beyond it, a copy in the nearest cluster with one. */
async function expectTrueHints(network: Network, exactly: 'node' | 'cluster' = 'cluster'): Promise<void> {
  const { topology } = network.settings
  const wrong: string[] = []
  for (const asker of topology.nodes) {
    for (const id of IDS) {
      const holders = topology.nodes.filter(
        (node) => node !== asker && network.holdings.get(node.name)?.has(id),
      )
      const nearest = nearestTo(asker, holders)
      const { peer } = await network.plan(asker.name, id)
      const named = peer === undefined ? undefined : nodeNamed(topology, peer)
      const isAsGood =
        exactly === 'cluster' &&
        named !== undefined &&
        holders.includes(named) &&
        named.cluster === nearest?.cluster &&
        named.cluster !== asker.cluster
      if (named !== nearest && !isAsGood) wrong.push(`${asker.name} ${id}: ${peer} for ${nearest?.name}`)
    }
  }
  expect(wrong).toEqual([])
}

function crashSomebody(network: Network): void {
  const party = network.pick(network.parties)
  const lot = network.random()
  if (lot < 0.3) network.checkpoint(party)
  else if (lot < 0.4) network.restart(party)
  else if (lot < 0.41) network.forget(party)
}

/** A party that woke from an old checkpoint can only find that out when a batch next passes. */
async function sendFreshNews(network: Network): Promise<void> {
  for (const node of network.nodes) {
    for (let count = 0; count < 8; count++) network.store(node, hash53(`news ${node} ${count}`))
  }
  await network.pass(120_000)
}

describe.each(SEEDS)('with seed %i', (seed) => {
  it('hints converge under loss, repeats and reordering, and then all is idle', async () => {
    const network = await started(GRID, seed)
    network.faultRate = seed % 2 === 0 ? 0.05 : 0.25
    await churn(network, 300)
    network.faultRate = 0
    await network.pass(120_000)
    await expectTrueHints(network)
    expect(network.busy()).toEqual([])
  })

  it('hints converge after restarts from old or lost checkpoints', async () => {
    const network = await started(GRID, seed)
    network.faultRate = seed % 2 === 0 ? 0 : 0.1
    await churn(network, 300, () => crashSomebody(network))
    network.faultRate = 0
    await sendFreshNews(network)
    await expectTrueHints(network)
    expect(network.busy()).toEqual([])
  })

  it('hints converge without a dead directory, and again when it is back', async () => {
    const network = await started(GRID, seed)
    await churn(network, 100)
    const directory = directoryOf(network.pick(['a', 'b', 'c']))
    network.checkpoint(directory)
    network.dead.add(directory)
    await churn(network, 100)
    await network.pass(60_000)
    for (const id of IDS) {
      for (const node of network.nodes) {
        const holders = network.nodes.filter(
          (other) => other !== node && network.holdings.get(other)?.has(id),
        )
        expect(holders.length > 0 ? holders : [undefined]).toContain((await network.plan(node, id)).peer)
      }
    }
    network.restart(directory)
    network.dead.clear()
    await churn(network, 50)
    await network.pass(60_000)
    await expectTrueHints(network)
    expect(network.busy()).toEqual([])
  })
})

it.each(SEEDS.slice(0, 5))(
  'the central directory converges under every fault, with seed %i',
  async (seed) => {
    const network = await started({ ...GRID, lookup: 'central' }, seed)
    network.faultRate = 0.1
    await churn(network, 300, () => crashSomebody(network))
    network.faultRate = 0
    await sendFreshNews(network)
    await expectTrueHints(network, 'node')
  },
)
