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

/** What one shield knows of an object that some node's readers asked for since the last round. */
export interface SurveyEntry {
  id: number
  /** Requests from the node's own readers in the window. */
  demand: number
  copy?: {
    size: number
    /** Equal for copies of the same content. */
    version: string
    bornAt: number
    expiresAt: number
    fresh: boolean
    /** Requests from the node's own readers in this lifetime. */
    uses: number
    /** A request with no headers selects it, so a shield can revalidate it unasked. */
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

const POPULAR_NODES = 2
const POPULAR_REQUESTS = 4
/**
 * A push saves a node one hop, while what it displaces may be the only copy anywhere. So an object
 * displaces others, and is offered to edges, only with a request in the window for this much of its size.
 */
const BYTES_EARNED_BY_A_REQUEST = 256
const REFRESH_REQUESTS = 16
/** Rounds do not start on the second. */
const REFRESH_HORIZON_MS = ROUND_INTERVAL_MS * 1.25

type Pull = Extract<Order, { kind: 'pull' }>
type Held = NonNullable<SurveyEntry['copy']>
type Place = ShieldNode & Omit<SurveyEntry, 'id'> & Pick<Survey, 'appetite'>

function sumDemand(places: readonly Place[]): number {
  return places.reduce((sum, place) => sum + place.demand, 0)
}

/** Tewari et al., figure 8: once two subtrees have fetched an object, it goes to their siblings. */
function sharedTargets(id: number, places: Place[], topology: Topology, strength: string): Place[] {
  const clusters = clustersOf(topology).map((cluster) => places.filter((place) => place.cluster === cluster))
  const acrossClusters = clusters.filter((members) => sumDemand(members) > 0).length >= 2
  return clusters.flatMap((members) => {
    if (members.filter((place) => place.demand > 0).length >= 2) return members
    if (!acrossClusters) return []
    const wanted = strength === 'one' ? 1 : Math.ceil(members.length / (strength === 'half' ? 2 : 1))
    // The paper picks at random. A hash does as well, and makes a repeated round pick the same nodes.
    const lot = (place: Place): number => (place.copy?.fresh ? -1 : rehash(id, hashName(place.name)))
    return members.toSorted((a, b) => lot(a) - lot(b)).slice(0, wanted)
  })
}

function refreshOrder(id: number, places: Place[], newest: Held, now: number): Order[] {
  const isDue = newest.refreshable && newest.expiresAt - now <= REFRESH_HORIZON_MS
  // A refresh that no request follows is a wasted fetch, so the next lifetime is judged by this one.
  const uses = places.reduce((sum, { copy }) => sum + (copy?.fresh ? copy.uses : 0), 0)
  if (!isDue || uses < REFRESH_REQUESTS) return []
  const [holder] = places
    .filter(({ copy }) => copy?.fresh && copy.expiresAt === newest.expiresAt)
    .sort((a, b) => b.demand - a.demand)
  return holder ? [{ kind: 'refresh', to: holder.name, id }] : []
}

function ordersFor(id: number, places: Place[], { push, topology }: Settings, now: number): Order[] {
  const copies = places.flatMap(({ copy }) => (copy?.fresh ? [copy] : []))
  const [newest] = copies.sort((a, b) => b.bornAt - a.bornAt)
  if (!newest) return []
  const orders = push.refresh ? refreshOrder(id, places, newest, now) : []
  if (newest.size > MAX_PUSHED_BYTES) return orders
  const sources = places.filter(({ copy }) => copy?.fresh && copy.version === newest.version)
  const total = sumDemand(places)
  const asking = places.filter((place) => place.demand > 0).length
  const isPopular = push.popular && asking >= POPULAR_NODES && total >= POPULAR_REQUESTS
  const hasEarnedRoom = total * BYTES_EARNED_BY_A_REQUEST >= newest.size
  const shared = push.shared === 'off' ? [] : sharedTargets(id, places, topology, push.shared)
  const reasonFor = (place: Place): PushReason | undefined => {
    const { copy } = place
    if (push.onUpdate && copy && copy.version !== newest.version && copy.bornAt < newest.bornAt)
      return 'update'
    if (copy?.fresh) return undefined
    // A node that asked and has no copy has judged the object already, and one that backs off has no room.
    if (!hasEarnedRoom && !copy && (place.demand > 0 || place.appetite < 1)) return undefined
    if (isPopular) return 'popular'
    return shared.includes(place) ? 'shared' : undefined
  }
  for (const place of places) {
    const reason = reasonFor(place)
    const from = nearestTo(place, sources)?.name
    // A node that has asked has its own count. One that has not is expected to be an average node,
    // or else nothing is expected, which admits the object to free room only.
    const expected = place.demand || (hasEarnedRoom ? total / places.length : 0)
    if (reason && from)
      orders.push({ kind: 'pull', to: place.name, id, reason, from, size: newest.size, expected })
    else if (isPopular && hasEarnedRoom && place.copy?.fresh)
      orders.push({ kind: 'offer', to: place.name, id })
  }
  return orders
}

/** The pulls that save the most waiting for each byte, as far as the budget and each appetite allow. */
function withinBudget(pulls: Pull[], surveys: Survey[], topology: Topology, limits: RoundLimits): Pull[] {
  const nodes = new Map(topology.nodes.map((node) => [node.name, node]))
  const worth = (pull: Pull): number => {
    const [to, from] = [nodes.get(pull.to), nodes.get(pull.from)]
    return to && from ? ((pull.expected || 1 / nodes.size) * roundTripBetween(to, from)) / pull.size : 0
  }
  const room = new Map(
    surveys.map(({ node, appetite }) => {
      const wanted = pulls.filter((pull) => pull.to === node).length
      return [node, Math.ceil(Math.min(wanted, limits.orders) * appetite)]
    }),
  )
  let bytes = limits.bytes
  return pulls
    .map((pull) => ({ pull, worth: worth(pull) }))
    .sort((a, b) => b.worth - a.worth)
    .flatMap(({ pull }) => {
      const left = room.get(pull.to) ?? 0
      if (left === 0 || pull.size > bytes) return []
      room.set(pull.to, left - 1)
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
            node: { ...node, appetite: survey.appetite },
            seen: new Map(survey.sightings.map((entry) => [entry.id, entry])),
          },
        ]
      : []
  })
  const ids = new Set(known.flatMap(({ seen }) => [...seen.keys()]))
  const orders = [...ids].flatMap((id) => {
    const places = known.map(({ node, seen }) => ({ ...node, demand: 0, ...seen.get(id) }))
    return ordersFor(id, places, settings, now)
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
