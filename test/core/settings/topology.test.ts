import { expect, test } from 'vitest'
import { homeOf, WORLDWIDE_NODES } from '../../../src/core/settings/topology.ts'

const topology = { nodes: WORLDWIDE_NODES, root: 'eeur', shards: 1 }

test.for(
  Object.entries({
    FRA: 'weur',
    HEL: 'eeur',
    GRU: 'enam',
    YVR: 'wnam',
    BOM: 'apac-se',
    BNE: 'oc',
    ZZZ: 'eeur',
  }),
)('the home of %s is %s', ([colo, node]) => {
  expect(homeOf(topology, [], colo).name).toBe(node)
})

test('a listing outranks the table, and a drained node is passed over', () => {
  const nodes = WORLDWIDE_NODES.map((node) => (node.name === 'oc' ? { ...node, colos: ['FRA'] } : node))
  expect(homeOf({ ...topology, nodes }, [], 'FRA').name).toBe('oc')
  expect(homeOf(topology, ['weur'], 'FRA').name).toBe('eeur')
  expect(homeOf(topology, ['eeur'], 'ZZZ').name).toBe('weur')
})
