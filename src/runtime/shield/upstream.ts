import type { Copy } from '../../core/http/copy.ts'
import { routeFor } from '../../core/settings/rules.ts'
import { nodeNamed } from '../../core/settings/topology.ts'
import type { Ask, Reply } from '../tier/ask.ts'
import { askOrigin, type OriginAccess } from '../tier/origin.ts'
import { resumable } from '../tier/resume.ts'
import type { Fetched } from '../tier/surroundings.ts'
import type { Parts } from './parts.ts'

async function askShield(
  parts: Parts,
  node: string,
  ask: Ask,
  access: OriginAccess,
): Promise<Reply | undefined> {
  const sentAt = Date.now()
  parts.count('hops')
  const reply = await parts.links.ask(node, { ...ask, from: parts.node })
  // Only a reply that the node gave by itself measures the way to it.
  if (reply?.trail.length === 1 && (reply.hitAs || reply.kind === 'absent')) {
    parts.cooperator.measured(node, Date.now() - sentAt)
  }
  return reply && resumable(reply, ask, access)
}

/** A peer is asked for a fresh stored copy only, so it never forwards. */
async function askPeer(
  parts: Parts,
  peer: string,
  ask: Ask,
  access: OriginAccess,
): Promise<Reply | undefined> {
  const wishes = { ...ask.wishes, onlyIfCached: true, noStale: true }
  const reply = await askShield(parts, peer, { ...ask, role: 'peer', wishes }, access)
  if (reply?.kind === 'copy') return reply
  parts.cooperator.disproved(ask.id, peer)
  parts.count('lookups:false')
  return reply
}

function countLookup({ view, node, count }: Parts, ask: Ask, holder: string | undefined): void {
  if (ask.role !== 'home' || ask.background) return
  const clusterOf = (name: string): string => nodeNamed(view.settings.topology, name).cluster
  if (holder === undefined) count('lookups:miss')
  else count(clusterOf(holder) === clusterOf(node) ? 'lookups:first_tier' : 'lookups:global')
}

/** A miss goes to the peer that the lookup scheme names, then to the parent, then to the origin. */
export async function fetchUpstream(
  parts: Parts,
  ask: Ask,
  direct: boolean,
  fetched: (copy: Copy, sentAt: number) => Copy,
): Promise<Fetched> {
  const { env, view, cooperator, count } = parts
  const route = routeFor(view.settings, ask.url)
  // During a deploy an edge may know a host that this shield does not yet.
  if (typeof route === 'string') return { reply: { kind: 'pass', mark: 'alone', trail: [] }, keep: false }
  const access = { env, route, timeoutMs: view.settings.http.originTimeout, count }
  const plan =
    direct || ask.role === 'peer' ? { keep: true } : await cooperator.missed(ask.id, ask.role, ask.from)
  const keep = plan.keep || ask.expected !== undefined
  if (plan.redirect && !ask.background) {
    count('hops')
    countLookup(parts, ask, plan.redirect)
    return { reply: { kind: 'redirect', node: plan.redirect, trail: [] }, keep }
  }
  // A peer's copy is no newer than ours, and refusing it would discredit a good hint.
  const wantsNewer = ask.wishes.minFresh !== undefined || ask.wishes.maxAge !== undefined
  const named = plan.peer ?? plan.redirect
  if (ask.tried !== undefined) cooperator.disproved(ask.id, ask.tried)
  const peer = wantsNewer || named === ask.tried ? undefined : named
  const fromPeer = peer === undefined ? undefined : await askPeer(parts, peer, ask, access)
  if (fromPeer?.kind === 'copy') {
    countLookup(parts, ask, peer)
    return { reply: fromPeer, keep }
  }
  // Shields may disagree about the topology, so a parent never passes a request to another parent.
  const parent = ask.role === 'parent' ? undefined : plan.parent
  const fromParent =
    parent && (await askShield(parts, parent, { ...ask, role: 'parent', tried: peer }, access))
  if (fromParent && !ask.background) parts.store.placement.forwarded(ask.id)
  const sentAt = Date.now()
  const reply = fromParent || (await askOrigin(access, ask))
  if (!fromParent && reply.kind === 'copy') {
    cooperator.measured(undefined, Date.now() - sentAt)
    reply.copy = fetched(reply.copy, sentAt)
  }
  countLookup(parts, ask, reply.hitAs && parent)
  return { reply: { ...reply, trail: [...reply.trail, ...(fromPeer?.trail ?? [])] }, keep }
}
