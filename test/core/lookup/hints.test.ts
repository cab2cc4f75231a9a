import { describe, expect, it } from 'vitest'
import { MAX_IDS } from '../../../src/core/lookup/hints/claim-directory.ts'
import { MAX_BATCH } from '../../../src/core/lookup/hints/feed.ts'
import { HintCache } from '../../../src/core/lookup/hints/hint-cache.ts'
import { claimOf, decodeUpdates, encodeUpdates, type Update } from '../../../src/core/lookup/hints/updates.ts'
import { FRAMING_BYTES } from '../../../src/core/lookup/wire.ts'
import { gridNodes } from '../../../src/tools/simulator/grid.ts'
import { dice } from '../../support/dice.ts'
import { FAR_FUTURE, START, started } from './network.ts'

describe('hints', () => {
  it('reach every node within two seconds, and are then read without a message', async () => {
    const network = await started()
    for (let id = 1; id <= 12; id++) network.store('weur', id)
    await network.pass(2000)
    for (const node of ['eeur', 'wnam', 'oc']) {
      for (let id = 1; id <= 12; id++) {
        const before = network.clock.now
        expect(await network.plan(node, id)).toEqual({ peer: 'weur', parent: 'enam', keep: true })
        expect(network.clock.now).toBe(before)
      }
    }
  })

  it('keep a second copy in a cluster from the other clusters', async () => {
    const network = await started()
    network.store('apac-ne', 7)
    await network.pass(5000)
    const atRoot = network.counters.get('updates:root')
    network.store('oc', 7)
    const told = await network.contacted(() => network.pass(5000))
    expect(told.sort()).toEqual(['directory:asia-pacific', 'shield:apac-ne'])
    expect(network.counters.get('updates:root')).toBe(atRoot)
    const pruned = network.counters.get('updates:pruned') ?? 0
    network.store('oc', 7)
    await network.pass(5000)
    expect(network.counters.get('updates:pruned')).toBe(pruned + 1)
  })

  it('let the copy that lasts longest stand for its cluster, and are not followed once expired', async () => {
    const network = await started()
    network.store('weur', 7, network.clock.now + 20_000)
    network.store('eeur', 7, network.clock.now + 60_000)
    await network.pass(30_000)
    expect((await network.plan('wnam', 7)).peer).toBe('eeur')
    expect((await network.plan('eeur', 7)).peer).toBeUndefined()
    await network.pass(30_000)
    expect((await network.plan('wnam', 7)).peer).toBeUndefined()
  })

  it('are dropped when disproved, unless a newer one has come', async () => {
    const network = await started()
    network.store('weur', 7)
    await network.pass(2000)
    network.shield('eeur').disproved(7, 'oc')
    expect((await network.plan('eeur', 7)).peer).toBe('weur')
    network.shield('eeur').disproved(7, 'weur')
    expect((await network.plan('eeur', 7)).peer).toBeUndefined()
  })

  it('serve a parent too, but never point it back at the asker', async () => {
    const network = await started()
    network.store('weur', 7)
    await network.pass(2000)
    expect(await network.plan('enam', 7, 'parent', 'oc')).toEqual({ peer: 'weur', keep: true })
    expect(await network.plan('enam', 7, 'parent', 'weur')).toEqual({ keep: true })
  })

  it('are followed only to a peer nearer than the origin, by geography or a recent measurement', async () => {
    const network = await started({ 'cooperation.originCost': '100ms' })
    network.store('oc', 7)
    await network.pass(2000)
    const peer = async (): Promise<string | undefined> => (await network.plan('enam', 7)).peer
    expect(await peer()).toBeUndefined()
    network.shield('enam').measured(undefined, 900)
    expect(await peer()).toBe('oc')
    const afterSlowTrips = []
    for (let trip = 0; trip < 4; trip++) {
      network.shield('enam').measured('oc', 2000)
      afterSlowTrips.push(await peer())
    }
    expect(afterSlowTrips).toEqual(['oc', 'oc', 'oc', undefined])
    await network.pass(61_000)
    network.shield('enam').measured('weur', 10)
    expect(await peer()).toBe('oc')
    await network.pass(61_000)
    expect(await peer()).toBeUndefined()
  })

  it('survive a wake from a current checkpoint with no message at all', async () => {
    const network = await started()
    network.store('weur', 7)
    await network.pass(5000)
    for (const party of network.parties) {
      network.checkpoint(party)
      network.restart(party)
    }
    expect(network.busy()).toEqual([])
    expect((await network.plan('oc', 7)).peer).toBe('weur')
    network.store('eeur', 8)
    await network.pass(2000)
    expect((await network.plan('oc', 8)).peer).toBe('eeur')
  })

  it('tell of holdings that are newer than the checkpoint', async () => {
    const network = await started()
    network.checkpoint('shield:weur')
    network.store('weur', 7)
    network.restart('shield:weur')
    await network.pass(2000)
    expect((await network.plan('eeur', 7)).peer).toBe('weur')
  })

  it('back off from a dead shield without giving up', async () => {
    const network = await started()
    network.dead.add('shield:eeur')
    network.store('weur', 7)
    await network.pass(300_000)
    const tries = await network.contacted(() => network.pass(320_000))
    expect(tries).toEqual(Array(10).fill('shield:eeur'))
    network.dead.clear()
    await network.pass(33_000)
    expect((await network.plan('eeur', 7)).peer).toBe('weur')
  })

  it('rest while a directory runs another scheme, and resume when it agrees', async () => {
    const network = await started({ lookup: 'hierarchy' })
    network.store('weur', 7)
    network.configure({ lookup: 'hints' }, ['shield:weur', 'shield:eeur'])
    await network.pass(60_000)
    expect(network.busy()).toEqual([])
    network.configure({ lookup: 'hints' })
    await network.pass(3000)
    expect((await network.plan('eeur', 7)).peer).toBe('weur')
  })

  it('travel in bounded batches, and a full directory forgets its oldest', async () => {
    const network = await started({ 'topology.nodes': gridNodes(2, 1), 'cooperation.hintCacheSize': '16MiB' })
    for (let id = 1; id <= MAX_IDS + 100; id++) network.store('a0', id)
    await network.pass(30_000)
    expect(Math.max(...network.sent.map(({ message }) => message.length))).toBeLessThan(MAX_BATCH * 12 + 200)
    expect((await network.plan('a1', 1)).peer).toBeUndefined()
    expect((await network.plan('a1', MAX_IDS + 100)).peer).toBe('a0')
  })

  it('are metered in both directions, with framing', async () => {
    const network = await started({ 'topology.nodes': gridNodes(2, 1) })
    network.counters.clear()
    network.sent.length = 0
    network.store('a0', 7)
    await network.pass(5000)
    const asked = network.sent.reduce((sum, { message }) => sum + message.length, 0)
    expect(network.counters.get('cooperation_messages:within')).toBe(4)
    expect(network.counters.get('cooperation_bytes:within')).toBeGreaterThan(asked + 4 * FRAMING_BYTES)
    expect(network.counters.has('cooperation_bytes:between')).toBe(false)
  })
})

describe('updates', () => {
  const updates: Update[] = [
    [0, undefined],
    [2 ** 40 + 5, claimOf(0, START)],
    [7, claimOf(1, START + 14_000)],
    [2 ** 53 - 1, claimOf(63, Infinity)],
  ]

  it('take 8 bytes, and 4 more for an expiry far from the last', () => {
    expect(encodeUpdates(updates)).toHaveLength(40)
    expect(decodeUpdates(encodeUpdates(updates.toReversed()), 64)).toEqual(updates)
  })

  it('come back as they were, whatever their expiries', () => {
    const { below, chance } = dice(1)
    for (let round = 0; round < 200; round++) {
      const claim = () => (chance(0.3) ? undefined : claimOf(below(64), START + below(200_000)))
      const batch = new Map(
        Array.from({ length: below(30) }, () => [below(2 ** 32) * 2 ** 21 + below(2 ** 21), claim()]),
      )
      expect(new Map(decodeUpdates(encodeUpdates([...batch]), 64))).toEqual(batch)
    }
  })

  it('are refused when cut short or about an unknown node', () => {
    expect(decodeUpdates(encodeUpdates(updates).subarray(0, 38), 64)).toBeUndefined()
    expect(decodeUpdates(encodeUpdates(updates), 63)).toBeUndefined()
  })
})

describe('a hint cache of one set', () => {
  const lasting = claimOf(1, FAR_FUTURE)
  const held = (cache: HintCache): number[] => [1, 2, 3, 4, 5, 6].filter((id) => cache.get(id) !== undefined)

  it('holds four hints, and gives up an expired one before the oldest', () => {
    const cache = new HintCache(64)
    for (const id of [1, 2, 3, 4]) cache.set(id, id === 3 ? claimOf(1, START + 1000) : lasting, START)
    cache.set(5, lasting, START + 2000)
    expect(held(cache)).toEqual([1, 2, 4, 5])
    cache.set(6, lasting, START + 2000)
    expect(held(cache)).toEqual([2, 4, 5, 6])
  })

  it('saves only what it holds, and restores it at another size', () => {
    const cache = new HintCache(64)
    for (const id of [1, 2, 3]) cache.set(id, lasting, START)
    cache.delete(2)
    expect(cache.save(START).byteLength).toBe(32)
    expect(held(new HintCache(4096, cache.save(START)))).toEqual([1, 3])
  })
})
