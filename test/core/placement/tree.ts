// The paper's first topology: an origin (1), servers (2 to 7) and clients (8 to 15), where node n has the
// parent n / 2. Only the messages are modelled here; every decision is a Placement's.
import { Placement } from '../../../src/core/placement/placement.ts'
import { range } from '../../support/dice.ts'

export const ORIGIN = 1
export const CACHES = range(14, 2)
export const CLIENTS = range(8, 8)
export const WINDOW = 4000

export function placement(policy, limits = { held: 1000, unheld: 1000 }, saved = undefined) {
  return new Placement({ capacity: 1, order: 'count', window: WINDOW, ...policy }, limits, saved)
}

export class Tree {
  now = 0
  /** Requests and MetaInfo packets, as `[from, object]` and `[from, object, count]`. */
  requests = []
  metaInfo = []
  served = 0
  #waiting = new Map()

  constructor(policy = {}, sizeOf = () => 1) {
    this.nodes = Object.fromEntries(CACHES.map((node) => [node, placement(policy)]))
    this.sizeOf = sizeOf
  }

  holders = (id) => CACHES.filter((node) => this.nodes[node].holds(id))
  countsOf = (id, nodes) => nodes.map((node) => this.nodes[node].countOf(id, this.now))

  /** Gives a node an object with this many hits that no parent has seen. */
  stock(node, id, hits) {
    this.nodes[node].hold(id, 1)
    for (const _ of range(hits)) this.nodes[node].reference(id, this.now, 'reader')
  }

  /** A request stays outstanding at the origin until `deliver`. */
  request(node, id, child = undefined) {
    const cache = this.nodes[node]
    cache?.reference(id, this.now, child ? 'child' : 'reader')
    const waiting = this.#waiting.get(`${node} ${id}`)
    if (cache?.holds(id)) this.#send(child, id)
    else if (waiting) {
      waiting.push(child)
      this.sendUp(node, cache?.collapsed(id, this.now))
    } else {
      this.#waiting.set(`${node} ${id}`, [child])
      if (node === ORIGIN) return
      cache.forwarded(id)
      this.requests.push([node, id])
      this.request(node >> 1, id, node)
    }
  }

  deliver(id, node = ORIGIN) {
    const waiting = this.#waiting.get(`${node} ${id}`) ?? []
    this.#waiting.delete(`${node} ${id}`)
    for (const demand of this.nodes[node]?.admit(id, this.sizeOf(id), this.now) ?? [])
      this.sendUp(node, demand)
    for (const child of waiting) this.#send(child, id)
  }

  fetch(client, id, times = 1) {
    for (const _ of range(times)) {
      this.request(client, id)
      this.deliver(id)
    }
  }

  sendUp(node, demand) {
    if (!demand?.count) return
    this.metaInfo.push([node, demand.id, demand.count])
    this.sendUp(node >> 1, this.nodes[node >> 1]?.receive(demand, this.now, 'child'))
  }

  #send(child, id) {
    if (child) this.deliver(id, child)
    else this.served++
  }
}
