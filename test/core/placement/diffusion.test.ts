// Follows the pseudo-code of demand-driven diffusion case by case. Each cache holds one object unless a
// test says otherwise, and client 8 reaches the origin through servers 4 and 2.
import { describe, expect, test } from 'vitest'
import { dice, forSeeds, range } from '../../support/dice.ts'
import { CACHES, CLIENTS, placement, Tree, WINDOW } from './tree.ts'

const [O, D, E] = [1, 2, 3]
const PATH = [8, 4, 2]

describe('WouldBeCached', () => {
  test.each([
    [1, false],
    [2, false],
    [3, true],
  ])('against a least count of 2, a count of %d gives %s, and asking changes nothing', (count, expected) => {
    const tree = new Tree({ capacity: 2 })
    tree.stock(4, D, 9)
    tree.stock(4, E, 2)
    for (const _ of range(count)) tree.nodes[4].reference(O, 0, 'child')
    expect(range(3).map(() => tree.nodes[4].wouldAdmit(O, 1, 0))).toEqual([expected, expected, expected])
    expect([...tree.nodes[4].held()]).toEqual([D, E])
  })
})

describe.each([
  ['a client', 8, [8, 8], PATH],
  ['a server', 4, [8, 9], [4, 2]],
])('%s', (_, node, [first, second], upward) => {
  const from = (packets) => packets.filter(([sender]) => sender === node)

  test('counts a request for an object that it holds, and serves it with no word to its parent', () => {
    const tree = new Tree()
    tree.stock(node, O, 1)
    tree.request(first, O)
    expect([tree.served, from(tree.requests), tree.metaInfo]).toEqual([1, [], []])
    expect(tree.countsOf(O, [node, node >> 1])).toEqual([2, 0])
  })

  test('counts and forwards a request for an object that is not outstanding', () => {
    const tree = new Tree()
    tree.request(first, O)
    expect([tree.served, from(tree.requests), tree.metaInfo]).toEqual([0, [[node, O]], []])
    expect(tree.countsOf(O, upward)).toEqual(upward.map(() => 1))
  })

  test('sends nothing for an outstanding object that it would cache, and then serves all who wait', () => {
    const tree = new Tree()
    tree.stock(node, D, 1)
    tree.request(first, O)
    tree.request(second, O)
    expect([from(tree.requests), tree.metaInfo]).toEqual([[[node, O]], []])
    expect(tree.countsOf(O, [node, node >> 1])).toEqual([2, 1])
    tree.deliver(O)
    expect(tree.served).toBe(2)
  })

  test('sends MetaInfo(O, 1) for an outstanding object that it would not cache', () => {
    const tree = new Tree()
    tree.stock(node, D, 2)
    tree.request(first, O)
    tree.request(second, O)
    expect([from(tree.requests), tree.metaInfo]).toEqual([[[node, O]], [[node, O, 1]]])
    expect(tree.countsOf(O, [node, node >> 1])).toEqual([2, 2])
  })

  test('places an arriving object if it has room, however popular the rest', () => {
    const tree = new Tree({ capacity: 2 })
    tree.stock(node, D, 9)
    tree.fetch(first, O)
    expect([tree.holders(O), tree.holders(D), tree.metaInfo]).toEqual([[2, 4, 8], [node], []])
  })

  test('when full, passes on an object whose count is no higher than the least', () => {
    const tree = new Tree()
    tree.stock(node, D, 1)
    tree.fetch(first, O)
    expect([tree.served, tree.holders(D), tree.metaInfo]).toEqual([1, [node], []])
    expect(tree.holders(O)).toEqual([2, 4, 8].filter((other) => other !== node))
  })

  test('when full, ejects its least counted object for one with more, and sends that count up', () => {
    const tree = new Tree({ capacity: 2 })
    tree.stock(node, E, 9)
    tree.stock(node, D, 1)
    tree.fetch(first, O)
    tree.fetch(second, O)
    expect([new Set(tree.nodes[node].held()), tree.metaInfo]).toEqual([new Set([E, O]), [[node, D, 1]]])
    expect(tree.countsOf(D, [node, node >> 1])).toEqual([1, 1])
  })
})

describe('MetaInfo', () => {
  test.each([
    ['stops at a server that holds the object', [O, 1], [D, 9], [8], [4, 0]],
    ['stops at a server that would now cache it', [D, 2], [D, 9], [8], [3, 0]],
    ['passes a server that would not', [D, 3], [D, 2], [8, 4], [3, 3]],
    ['reaches the origin if no server would', [D, 3], [D, 3], PATH, [3, 3]],
  ])('%s', (_, lower, upper, senders, counts) => {
    const tree = new Tree()
    tree.stock(4, ...lower)
    tree.stock(2, ...upper)
    tree.sendUp(8, { id: O, count: 3, size: 1 })
    expect(tree.metaInfo).toEqual(senders.map((sender) => [sender, O, 3]))
    expect(tree.countsOf(O, [4, 2])).toEqual(counts)
  })

  test('from two children adds up, so their parent keeps what neither could', () => {
    const tree = new Tree()
    tree.stock(4, D, 5)
    for (const client of [8, 9]) {
      tree.stock(client, E, 9)
      tree.sendUp(client, { id: O, count: 3, size: 1 })
    }
    expect(tree.metaInfo.filter(([sender]) => sender === 4)).toEqual([[4, O, 3]])
    tree.fetch(8, O)
    expect(tree.holders(O)).toEqual([2, 4])
  })
})

describe('no count is added twice', () => {
  test('an ejection sends only the hits, where the paper would send the forwarded request again', () => {
    const tree = new Tree()
    tree.fetch(8, D, 3)
    tree.fetch(8, O, 4)
    expect(tree.metaInfo.filter(([sender]) => sender === 8)).toEqual([[8, D, 2]])
    expect(tree.countsOf(D, [8, 4])).toEqual([3, 3])
  })

  test.each(['count', 'count-per-byte'])(
    'under %s, every server ends with exactly the requests made below it',
    (order) => {
      forSeeds(10, ({ below, pick, chance }) => {
        const policy = { order, capacity: 8, window: WINDOW }
        const tree = new Tree(policy, (id) => 1 + (id % 4))
        const made = range(600).map(() => [pick(CLIENTS), below(1 + below(20))])
        for (const [client, id] of made) {
          tree.request(client, id)
          if (chance(0.5)) tree.deliver(below(20))
        }
        for (const id of range(20)) tree.deliver(id)
        expect(tree.served).toBe(made.length)
        // What a node has kept to itself is sent last, children first.
        for (const node of CACHES.toReversed()) {
          for (const demand of tree.nodes[node].configure({ ...policy, capacity: 0 }))
            tree.sendUp(node, demand)
          for (const id of range(20))
            tree.sendUp(node, { id, count: tree.nodes[node].counts.get(id, 'unsent'), size: 0 })
        }
        for (const id of range(20)) {
          const under = (node) =>
            made.filter(([client, asked]) => asked === id && [0, 1, 2].some((up) => client >> up === node))
          expect(tree.countsOf(id, CACHES)).toEqual(CACHES.map((node) => under(node).length))
        }
      })
    },
  )

  test("a peer's request is counted here but never sent up, since the peer counts it too", () => {
    const cache = placement()
    cache.hold(O, 1)
    for (const from of ['reader', 'child', 'peer']) cache.reference(O, 0, from)
    expect([cache.countOf(O, 0), cache.counts.get(O, 'local')]).toEqual([3, 1])
    expect(cache.configure({ capacity: 0, order: 'count', window: WINDOW })).toEqual([
      { id: O, count: 2, size: 1 },
    ])
  })
})

describe('over time', () => {
  const heldAt = (tree, nodes) => nodes.map((node) => [...tree.nodes[node].held()].sort((a, b) => a - b))

  test('the most popular object settles at the clients and the next ones above', () => {
    const tree = new Tree()
    for (; tree.now < 3 * WINDOW; tree.now += WINDOW / 8) {
      for (const client of CLIENTS) for (const id of [E, D, O]) tree.fetch(client, id, 4 - id)
    }
    expect([O, D, E].map(tree.holders)).toEqual([CLIENTS, [4, 5, 6, 7], [2, 3]])
  })

  test.each([
    ['count', true],
    ['count-per-byte', true],
    ['lru', false],
  ])('under %s, a scan of ten times the capacity leaves the hot set: %s', (order, survives) => {
    const hot = range(10)
    // The scanned objects are smaller, so that a plain count per byte would prefer them.
    const tree = new Tree({ order, capacity: 100 }, (id) => (id < 10 ? 10 : 1))
    for (const id of hot) for (const client of CLIENTS) tree.fetch(client, id, 2)
    for (const id of range(1000, 100)) tree.fetch(8, id)
    const kept = heldAt(tree, PATH).map((ids) => ids.filter((id) => id < 10))
    expect(kept).toEqual(PATH.map(() => (survives ? hot : [])))
  })

  test.each(['count', 'count-per-byte'])(
    'under %s, a new hot set is in place within two windows',
    (order) => {
      const { pick, chance, below } = dice(1)
      const tree = new Tree({ order, capacity: 5 })
      const run = (hot, until, pause) => {
        for (; tree.now < until; tree.now += pause)
          tree.fetch(pick(CLIENTS), chance(0.9) ? pick(hot) : 100 + below(500))
        expect(heldAt(tree, CLIENTS)).toEqual(CLIENTS.map(() => hot))
      }
      run(range(5), 3.1 * WINDOW, 1)
      // The new set is a fifth as busy, so it cannot win before the old counts expire.
      run(range(5, 10), 5.1 * WINDOW, 5)
    },
  )
})
