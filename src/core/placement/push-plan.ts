import type { Settings } from '../settings/settings.ts'
import {
  clustersOf,
  nearestTo,
  roundTripBetween,
  type ShieldNode,
  type Topology,
} from '../settings/topology.ts'
import { hashName, rehash } from '../util/hash.ts'
import { MiB } from '../util/units.ts'

/** What one shield knows of an object that some node's clients asked for since the last round. */
export interface SurveyEntry {
  id: number
  /** Requests from the node's own clients in the window. */
  demand: number
  copy?: {
    size: number
    /** Equal for copies of the same content. */
    version: string
    bornAt: number
    expiresAt: number
    fresh: boolean
    /** Requests from the node's own clients in this lifetime. */
    uses: number
    /** A request with no headers selects it, so a shield can revalidate it with no client request. */
    refreshable: boolean
  }
}

export interface Survey {
  node: string
  /** The share of what it could be sent that the shield wants, above 0 and at most 1. */
  appetite: number
  sightings: SurveyEntry[]
}

export type PushReason = 'popular' | 'shared' | 'update'

export type Order = { to: string; id: number } & (
  | { kind: 'pull'; reason: PushReason; from: string; size: number; expected: number }
  | { kind: 'offer' } // the shield has it already, and tells its edges
  | { kind: 'refresh' }
)

export interface RoundLimits {
  bytes: number
  /** Orders of each kind for one shield. */
  orders: number
}

export const ROUND_INTERVAL_MS = 60_000
/** A pushed object travels whole, in one message. */
export const MAX_PUSHED_BYTES = 4 * MiB
export const NOMINEES_PER_SHIELD = 256
export const ORDERS_PER_SHIELD = 128

/** How long before it expires a copy is refreshed, at most. */
export const REFRESH_LEAD_MS = 2000

const POPULAR_NODES = 2
const POPULAR_REQUESTS = 4
/**
 * A push saves a node one hop, while what it evicts may be the only copy anywhere. So an object may evict
 * others, and is offered to edges, only if it had a request in the window for every this many bytes.
 */
const MAX_BYTES_PER_REQUEST = 256
const REFRESH_REQUESTS = 16
/** Longer than the interval, since the next round may start late and miss an expiry. */
const REFRESH_HORIZON_MS = ROUND_INTERVAL_MS * 1.25

type Pull = Extract<Order, { kind: 'pull' }>
type StoredCopy = NonNullable<SurveyEntry['copy']>
type NodeState = ShieldNode & Omit<SurveyEntry, 'id'> & Pick<Survey, 'appetite'>

function sumDemand(states: readonly NodeState[]): number {
  return states.reduce((sum, state) => sum + state.demand, 0)
}

/** The nodes of one cluster that are to hold a shared object. Those that have it count first. */
export function pickShared(
  id: number,
  members: string[],
  has: (node: string) => boolean,
  strength: string,
): string[] {
  const wanted = strength === 'one' ? 1 : Math.ceil(members.length / (strength === 'half' ? 2 : 1))
  // The paper picks at random. A hash does as well, and makes a repeated round pick the same nodes.
  const order = (node: string): number => (has(node) ? -1 : rehash(id, hashName(node)))
  return members.toSorted((a, b) => order(a) - order(b)).slice(0, wanted)
}

/** Tewari et al., figure 8: once two subtrees have fetched an object, it goes to their siblings. */
function sharedTargets(id: number, states: NodeState[], topology: Topology, strength: string): NodeState[] {
  const clusters = clustersOf(topology).map((cluster) => states.filter((state) => state.cluster === cluster))
  const acrossClusters = clusters.filter((members) => sumDemand(members) > 0).length >= 2
  return clusters.flatMap((members) => {
    if (members.filter((state) => state.demand > 0).length >= 2) return members
    if (!acrossClusters) return []
    const has = (name: string): boolean => members.some((state) => state.name === name && state.copy?.fresh)
    const picked = pickShared(
      id,
      members.map(({ name }) => name),
      has,
      strength,
    )
    return members.filter(({ name }) => picked.includes(name))
  })
}

function refreshOrder(id: number, states: NodeState[], newest: StoredCopy, now: number): Order[] {
  const isDue = newest.refreshable && newest.expiresAt - now <= REFRESH_HORIZON_MS
  // A refresh that no request follows is a wasted fetch, so only copies in heavy use are refreshed.
  const uses = states.reduce((sum, { copy }) => sum + (copy?.fresh ? copy.uses : 0), 0)
  if (!isDue || uses < REFRESH_REQUESTS) return []
  const [holder] = states
    .filter(({ copy }) => copy?.fresh && copy.expiresAt === newest.expiresAt)
    .sort((a, b) => b.demand - a.demand)
  return holder ? [{ kind: 'refresh', to: holder.name, id }] : []
}

function ordersFor(id: number, states: NodeState[], { push, topology }: Settings, now: number): Order[] {
  const copies = states.flatMap(({ copy }) => (copy?.fresh ? [copy] : []))
  const [newest] = copies.sort((a, b) => b.bornAt - a.bornAt)
  if (!newest) return []
  const orders = push.refresh ? refreshOrder(id, states, newest, now) : []
  if (newest.size > MAX_PUSHED_BYTES) return orders
  const sources = states.filter(({ copy }) => copy?.fresh && copy.version === newest.version)
  const total = sumDemand(states)
  const asking = states.filter((state) => state.demand > 0).length
  const isPopular = push.popular && asking >= POPULAR_NODES && total >= POPULAR_REQUESTS
  const mayEvict = total * MAX_BYTES_PER_REQUEST >= newest.size
  const shared = isPopular || push.shared === 'off' ? [] : sharedTargets(id, states, topology, push.shared)
  const reasonFor = (state: NodeState): PushReason | undefined => {
    const { copy } = state
    if (push.onUpdate && copy && copy.version !== newest.version && copy.bornAt < newest.bornAt)
      return 'update'
    if (copy?.fresh) return undefined
    // This object could only use free space. Skip a node that already refused or evicted it (it has
    // demand but no copy), and one that is backing off, which is taken to be full.
    if (!mayEvict && !copy && (state.demand > 0 || state.appetite < 1)) return undefined
    if (isPopular) return 'popular'
    return shared.includes(state) ? 'shared' : undefined
  }
  for (const state of states) {
    const reason = reasonFor(state)
    const from = reason && nearestTo(state, sources)?.name
    // The count used for admission: the node's own if it has one, else the average over all nodes.
    // An object that may not evict gets zero instead of the average, so it needs free space.
    const expected = state.demand || (mayEvict ? total / states.length : 0)
    if (reason && from)
      orders.push({ kind: 'pull', to: state.name, id, reason, from, size: newest.size, expected })
    else if (isPopular && mayEvict && state.copy?.fresh) orders.push({ kind: 'offer', to: state.name, id })
  }
  return orders
}

/** The pulls that save the most latency per byte, within the budget and the share that each shield wants. */
function withinBudget(pulls: Pull[], surveys: Survey[], topology: Topology, limits: RoundLimits): Pull[] {
  const nodes = new Map(topology.nodes.map((node) => [node.name, node]))
  const benefit = (pull: Pull): number => {
    const [to, from] = [nodes.get(pull.to), nodes.get(pull.from)]
    return to && from ? ((pull.expected || 1 / nodes.size) * roundTripBetween(to, from)) / pull.size : 0
  }
  const quota = new Map(
    surveys.map(({ node, appetite }) => {
      const wanted = pulls.filter((pull) => pull.to === node).length
      return [node, Math.ceil(Math.min(wanted, limits.orders) * appetite)]
    }),
  )
  let bytes = limits.bytes
  return pulls
    .map((pull) => ({ pull, benefit: benefit(pull) }))
    .sort((a, b) => b.benefit - a.benefit)
    .flatMap(({ pull }) => {
      const left = quota.get(pull.to) ?? 0
      if (left === 0 || pull.size > bytes) return []
      quota.set(pull.to, left - 1)
      bytes -= pull.size
      return [pull]
    })
}

/** One round for one shard. A node with no survey is drained or unreachable, and takes no part. */
export function planPush(surveys: Survey[], settings: Settings, limits: RoundLimits, now: number): Order[] {
  const known = settings.topology.nodes.flatMap((node) => {
    const survey = surveys.find((candidate) => candidate.node === node.name)
    return survey
      ? [
          {
            node: { ...node, appetite: survey.appetite, demand: 0, copy: undefined },
            seen: new Map(survey.sightings.map((entry) => [entry.id, entry])),
          },
        ]
      : []
  })
  const ids = new Set(known.flatMap(({ seen }) => [...seen.keys()]))
  const orders = [...ids].flatMap((id) => {
    const states = known.map(({ node, seen }) => {
      const entry = seen.get(id)
      return { ...node, demand: entry?.demand ?? 0, copy: entry?.copy }
    })
    return ordersFor(id, states, settings, now)
  })
  const pulls = orders.filter((order) => order.kind === 'pull')
  const others = Map.groupBy(
    orders.filter((order) => order.kind !== 'pull'),
    (order) => `${order.kind} ${order.to}`,
  )
  return [
    ...withinBudget(pulls, surveys, settings.topology, limits),
    ...[...others.values()].flatMap((group) => group.slice(0, limits.orders)),
  ]
}
