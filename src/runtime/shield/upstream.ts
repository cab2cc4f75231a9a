import { shardOf } from '../../core/http/key.ts'
import { routeFor } from '../../core/settings/rules.ts'
import { nodeNamed } from '../../core/settings/topology.ts'
import { fetchesAtEdge } from '../tier/edge-fetch.ts'
import type { OriginAccess } from '../tier/origin.ts'
import { fetchFromOrigin } from '../tier/origin-fetch.ts'
import type { Fetched } from '../tier/ports.ts'
import type { CacheRequest, Context, CopyReply, Reply } from '../tier/request.ts'
import { resumable } from '../tier/resume.ts'
import type { Parts } from './parts.ts'
import type { Registrar } from './registrar.ts'
import type { Slicing } from './slicing.ts'

interface Jobs {
  parts: Parts
  registrar: Registrar
  slicing: Slicing
}

async function fetchFromShield(
  parts: Parts,
  node: string,
  request: CacheRequest,
  access: OriginAccess,
): Promise<Reply | undefined> {
  const sentAt = Date.now()
  parts.count('hops')
  const reply = await parts.links.fetch(node, { ...request, from: parts.node })
  // Only a reply that the node gave by itself measures the way to it.
  if (reply?.trail.length === 1 && (reply.hitAs || reply.kind === 'absent')) {
    parts.cooperator.measured(node, Date.now() - sentAt)
  }
  return reply && resumable(reply, request, access)
}

/** A peer is asked for a fresh stored copy only, so it never forwards. */
async function fetchFromPeer(
  parts: Parts,
  peer: string,
  request: CacheRequest,
  access: OriginAccess,
): Promise<Reply | undefined> {
  const directives = { ...request.directives, onlyIfCached: true, noStale: true }
  const reply = await fetchFromShield(parts, peer, { ...request, role: 'peer', directives }, access)
  if (reply?.kind === 'copy') return reply
  parts.cooperator.disproved(request.id, peer)
  parts.count('lookups:false')
  return reply
}

/** A slice's own shard may lack it while the URL's shard holds the whole object, or that slice from release 0.1. */
async function fetchFromFirstShard(
  parts: Parts,
  request: CacheRequest,
  access: OriginAccess,
): Promise<CopyReply | undefined> {
  const { node, shard, links, view } = parts
  if (!request.slice || shardOf(request.id, view.settings.topology.shards) === shard) return undefined
  const directives = { ...request.directives, onlyIfCached: true, noStale: true }
  const reply = await links.fetch(node, { ...request, role: 'peer', directives }, 0)
  return reply?.kind === 'copy' ? resumable(reply, request, access) : undefined
}

async function fetchHere(
  { parts, registrar, slicing }: Jobs,
  access: OriginAccess,
  request: CacheRequest,
  context: Context,
): Promise<Omit<Fetched, 'keep'>> {
  // During a deploy an edge may not know yet that it is to fetch for us.
  if (access.through && !request.edge) return { reply: { kind: 'pass', mark: 'alone', trail: [] } }
  const sentAt = Date.now()
  const { reply, firstSlice } = await fetchFromOrigin(access, request, context)
  if (reply.kind === 'copy') {
    parts.cooperator.measured(undefined, Date.now() - sentAt)
    return { reply: { ...reply, copy: registrar.fetched(reply.copy, sentAt) } }
  }
  if (reply.kind === 'private' && reply.refusal === 'sliced' && slicing.isStopped(request.url)) {
    return { reply: { ...reply, refusal: 'too-large' } }
  }
  return { reply, firstSlice: firstSlice && registrar.fetched(firstSlice, sentAt) }
}

function countLookup({ view, node, count }: Parts, request: CacheRequest, holder: string | undefined): void {
  if (request.role !== 'home' || request.background) return
  const clusterOf = (name: string): string => nodeNamed(view.settings.topology, name).cluster
  if (holder === undefined) count('lookups:miss')
  else count(clusterOf(holder) === clusterOf(node) ? 'lookups:first_tier' : 'lookups:global')
}

/** A miss goes to the peer that the lookup scheme names, then to the parent, then to the origin. */
export async function fetchUpstream(
  jobs: Jobs,
  request: CacheRequest,
  via: 'tiers' | 'origin',
  context: Context,
): Promise<Fetched> {
  const { parts } = jobs
  const { env, view, cooperator, count, limiters } = parts
  const route = routeFor(view.settings, request.url)
  // During a deploy an edge may know a host that this shield does not yet.
  if (typeof route === 'string') return { reply: { kind: 'pass', mark: 'alone', trail: [] }, keep: false }
  const { http, topology } = view.settings
  // A node's shards share the cap.
  const maxOriginFetches =
    http.maxOriginFetches && Math.max(1, Math.floor(http.maxOriginFetches / topology.shards))
  const through = fetchesAtEdge(http, route) ? { edge: request.edge } : undefined
  const access = { env, route, http: { ...http, maxOriginFetches }, count, limiters, through }
  const nearby = await fetchFromFirstShard(parts, request, access)
  if (nearby) return { reply: nearby, keep: nearby.copy.slice !== undefined }
  const plan =
    via === 'origin' || request.role === 'peer'
      ? { keep: true }
      : await cooperator.missed(request.id, request.role, request.from)
  const keep = plan.keep || request.expected !== undefined
  if (plan.redirect && !request.background) {
    count('hops')
    countLookup(parts, request, plan.redirect)
    return { reply: { kind: 'redirect', node: plan.redirect, trail: [] }, keep }
  }
  // A peer's copy is no newer than ours, and refusing it would discredit a good hint.
  const wantsNewer = request.directives.minFresh !== undefined || request.directives.maxAge !== undefined
  const named = plan.peer ?? plan.redirect
  if (request.tried !== undefined) cooperator.disproved(request.id, request.tried)
  const peer = wantsNewer || named === request.tried ? undefined : named
  const fromPeer = peer === undefined ? undefined : await fetchFromPeer(parts, peer, request, access)
  if (fromPeer?.kind === 'copy') {
    countLookup(parts, request, peer)
    return { reply: fromPeer, keep }
  }
  // Shields may disagree about the topology, so a parent never passes a request to another parent.
  const parent = request.role === 'parent' ? undefined : plan.parent
  const fromParent =
    parent && (await fetchFromShield(parts, parent, { ...request, role: 'parent', tried: peer }, access))
  if (fromParent && !request.background) parts.store.placement.forwarded(request.id)
  const { reply, firstSlice } = fromParent
    ? { reply: fromParent, firstSlice: undefined }
    : await fetchHere(jobs, access, request, context)
  countLookup(parts, request, reply.hitAs && parent)
  return { reply: { ...reply, trail: [...reply.trail, ...(fromPeer?.trail ?? [])] }, keep, firstSlice }
}
