import { describe, expect, it } from 'vitest'
import { Entries } from '../../../src/core/lookup/entry.ts'
import { LOOKUPS } from '../../../src/core/settings/schema.ts'
import { pack, unpack } from '../../../src/core/util/pack.ts'
import { gridNodes } from '../../../src/tools/simulator/grid.ts'
import { type Network, settingsWith, started } from './network.ts'

const FINDERS = LOOKUPS.filter((lookup) => !['none', 'hierarchy', 'hash'].includes(lookup))

/** Nodes a0 to c2, with the root at a0, where `holder` has object 7 and everybody has had time to hear. */
async function gridWith(lookup: string, holder: string): Promise<Network> {
  const network = await started({ lookup, 'topology.nodes': gridNodes(9, 3) })
  network.store(holder, 7)
  await network.pass(10_000)
  return network
}

async function found(network: Network, node: string): Promise<string | undefined> {
  const { peer, redirect } = await network.plan(node, 7)
  return peer ?? redirect
}

async function asked(network: Network, node: string): Promise<string[]> {
  return (await network.contacted(() => network.plan(node, 7))).sort()
}

describe.each(LOOKUPS)('%s', (lookup) => {
  it('has nothing due when idle, nor after a wake', async () => {
    const network = await gridWith(lookup, 'b1')
    expect(network.busy()).toEqual([])
    for (const party of network.parties) network.checkpoint(party)
    for (const party of network.parties) network.restart(party)
    expect(network.busy()).toEqual([])
  })

  it('has nothing to do on a single node', async () => {
    const network = await started({ lookup, 'topology.preset': 'single' })
    network.store('enam', 7)
    await network.pass(10_000)
    expect(await network.plan('enam', 8)).toEqual({ keep: true })
    expect(network.sent).toEqual([])
  })

  it('never names a drained node, and asks nobody for a child', async () => {
    const network = await gridWith(lookup, 'b1')
    network.configure({ drained: ['a0', 'b1'] })
    await network.pass(10_000)
    for (const node of network.nodes) {
      const named = Object.values(await network.plan(node, 7))
      expect(named.filter((name) => name === 'a0' || name === 'b1')).toEqual([])
    }
    expect(await network.contacted(() => network.plan('a1', 7, 'parent', 'b2'))).toEqual([])
  })
})

describe.each(FINDERS)('%s', (lookup) => {
  it("finds a neighbour's copy until it is evicted, and else goes through the root", async () => {
    const network = await gridWith(lookup, 'b1')
    expect(await found(network, 'b2')).toBe('b1')
    network.evict('b1', 7)
    await network.pass(10_000)
    expect(await network.plan('b2', 7)).toEqual({ parent: 'a0', keep: true })
    network.configure({ 'cooperation.viaRoot': false })
    expect(await network.plan('b2', 7)).toEqual({ keep: true })
  })

  it('still plans when everybody else is dead', async () => {
    const network = await gridWith(lookup, 'b1')
    for (const party of network.parties) network.dead.add(party)
    expect(await network.plan('b2', 8)).toEqual({ parent: 'a0', keep: true })
  })

  it('starts afresh from a checkpoint that is unknown or damaged', async () => {
    const network = await gridWith(lookup, 'b1')
    for (const party of network.parties) {
      const saved = network.party(party).save() as object
      network.restart(
        party,
        party.endsWith('2')
          ? { ...saved, format: 99 }
          : { ...saved, state: { owed: 1, mesh: { layout: 1 } } },
      )
    }
    await network.pass(10_000)
    expect(await found(network, 'b2')).toBe('b1')
  })

  it('answers garbled messages harmlessly', async () => {
    const network = await gridWith(lookup, 'b1')
    await network.plan('b2', 8)
    for (const { to, message } of network.sent.slice(-20)) {
      const [format, shape, kind, from, body] = unpack(message) as unknown[]
      const garbled = [
        new Uint8Array(0),
        message.subarray(0, -1),
        pack([99, shape, kind, from, body]),
        pack([format, shape, 'novel', from, body]),
        pack([format, shape, kind, 'shield:stranger', body]),
        pack([format, shape, kind, from, [null, {}, -1]]),
      ]
      for (const bytes of garbled)
        expect(unpack(await network.party(to).receive(bytes))).toEqual([1, 'unwanted'])
    }
    expect(await found(network, 'b2')).toBe('b1')
  })
})

describe('what sets a scheme apart', () => {
  it('none goes to the origin, and hierarchy to the root whatever viaRoot says', async () => {
    const network = await gridWith('none', 'b1')
    expect(await network.plan('b2', 7)).toEqual({ keep: true })
    network.configure({ lookup: 'hierarchy', 'cooperation.viaRoot': false })
    expect(await network.plan('b2', 7)).toEqual({ parent: 'a0', keep: true })
    expect(await network.plan('a0', 7)).toEqual({ keep: true })
    expect(network.sent).toEqual([])
  })

  it('hash gives each object one owner, which alone keeps it', async () => {
    const network = await gridWith('hash', 'b1')
    const owners = new Set<string>()
    for (let id = 0; id < 100; id++) {
      const owner = network.shield('a0').parentOf(id) ?? 'a0'
      owners.add(owner)
      for (const node of network.nodes) {
        expect(await network.plan(node, id)).toEqual(
          node === owner ? { keep: true } : { parent: owner, keep: false },
        )
      }
    }
    expect(owners.size).toBe(9)
  })

  it("central asks the root's directory on each miss, and stops asking a dead one", async () => {
    const network = await gridWith('central', 'c1')
    expect(await asked(network, 'b2')).toEqual(['directory:a'])
    expect(await found(network, 'b2')).toBe('c1')
    network.dead.add('directory:a')
    await found(network, 'b2')
    await found(network, 'b2')
    expect(await asked(network, 'b2')).toEqual([])
  })

  it('query asks everybody, knows at once, and waits for a dead peer only on a miss', async () => {
    const network = await gridWith('query', 'c1')
    network.dead.add('shield:a1')
    const start = network.clock.now
    expect(await asked(network, 'b2')).toHaveLength(8)
    expect(network.clock.now - start).toBe(200)
    await network.plan('b2', 8)
    expect(network.clock.now - start).toBe(700)
    network.store('c2', 8)
    expect((await network.plan('b2', 8)).peer).toBe('c2')
  })

  it('redirect sends the edge to a holder in the cluster, once', async () => {
    const network = await gridWith('redirect', 'b1')
    expect(await network.plan('b2', 7)).toEqual({ redirect: 'b1', parent: 'a0', keep: true })
    expect(await network.plan('b2', 7, 'redirected')).toEqual({ parent: 'a0', keep: true })
    expect(await asked(network, 'c2')).toEqual(['shield:c0', 'shield:c1'])
  })

  it("redirect spreads pages over the cluster's serving nodes; other schemes enter at home", () => {
    const entries = (lookup: string): string[] => {
      const settings = settingsWith({ lookup, drained: ['oc'] })
      const pages = Array.from({ length: 50 }, (_, page) => `/page/${page}`)
      return [
        ...new Set(pages.map((page) => new Entries(5).choose(settings, 'apac-ne', page, false, 0).node)),
      ].sort()
    }
    expect(entries('redirect')).toEqual(['apac-ne', 'apac-se'])
    expect(entries('hints')).toEqual(['apac-ne'])
  })

  it("redirect sends a page's assets to the node that served the page, for a while", () => {
    const [settings, entries] = [settingsWith({ lookup: 'redirect' }), new Entries(5)]
    const first = entries.choose(settings, 'apac-ne', '/page', false, 0)
    const holder = first.node === 'oc' ? 'apac-se' : 'oc'
    entries.served('/page', holder, 0)
    expect(entries.choose(settings, 'apac-ne', '/page', true, 1000)).toEqual({
      node: holder,
      role: 'redirected',
    })
    expect(entries.choose(settings, 'apac-ne', '/page', true, 60_000)).toEqual(first)
    const drained = settingsWith({ lookup: 'redirect', drained: [holder] })
    expect(entries.choose(drained, 'apac-ne', '/page', true, 1000).node).not.toBe(holder)
  })

  it('digest asks nobody, learns only each interval, and believes a false hit once', async () => {
    const network = await gridWith('digest', 'c1')
    expect(await asked(network, 'b2')).toEqual([])
    network.evict('c1', 7)
    await network.pass(4000)
    expect(await found(network, 'b2')).toBe('c1')
    network.shield('b2').disproved(7, 'c1')
    expect(await found(network, 'b2')).toBeUndefined()
    network.store('c1', 7)
    expect(await network.contacted(() => network.pass(60_000))).toHaveLength(8)
    expect(await found(network, 'b2')).toBe('c1')
  })

  it('summary-query relays through the first nodes, and only beyond the cluster', async () => {
    const network = await gridWith('summary-query', 'c1')
    expect(await asked(network, 'c2')).toEqual([])
    expect(await asked(network, 'b2')).toEqual(['shield:a0', 'shield:b0', 'shield:c0'])
    expect(await found(network, 'b2')).toBe('c1')
    expect(await found(network, 'b0')).toBe('c1')
  })

  it('summary-master-query relays through directories alone', async () => {
    const network = await gridWith('summary-master-query', 'c1')
    expect(await asked(network, 'b2')).toEqual(['directory:a', 'directory:b', 'directory:c'])
    expect(await found(network, 'b2')).toBe('c1')
  })

  it('query-summary knows its set, and queries only its cluster, which points further', async () => {
    const network = await gridWith('query-summary', 'c1')
    expect(await asked(network, 'b1')).toEqual([])
    expect(await found(network, 'b1')).toBe('c1')
    expect(await asked(network, 'b2')).toEqual(['shield:b0', 'shield:b1'])
    expect(await found(network, 'b2')).toBe('c1')
  })
})
