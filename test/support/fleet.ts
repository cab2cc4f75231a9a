import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'vitest'
import { LONE_CHECKPOINT_MS } from '../../src/core/settings/pacing.ts'
import { WORLDWIDE_NODES } from '../../src/core/settings/topology.ts'
import { defaultSites } from '../../src/tools/fleet/sites.ts'

export const MAX_LAG = 5000
const LONGEST_BREAKER_PAUSE = 30_000

export const SHIELDS = WORLDWIDE_NODES.map(({ name }) => `shield/${name}/0`)
export const DIRECTORIES = [...new Set(WORLDWIDE_NODES.map(({ cluster }) => `directory/${cluster}/0`))]

/** Fleet options for only these data centres of the default ones. */
export function edgesAt(...colos) {
  const sites = defaultSites({ nodes: WORLDWIDE_NODES })
  return { edges: colos.map((colo) => sites.find((site) => site.colo === colo)) }
}

/** For the effects of background work. */
export function eventually(probe, interval = 50) {
  return expect.poll(probe, { interval })
}

export async function administer(site, method, route, body, colo) {
  const reply = await site.admin(method, route, body, colo)
  if (reply.status !== 200) throw new Error(`${method} ${route} answered ${reply.status}: ${reply.text}`)
  return reply.json
}

/** Returns once the promise holds: the purge is durable and `purge.maxLag` has passed. */
export async function purge(site, what, colo) {
  await administer(site, 'POST', 'purge', what, colo)
  await site.controls.advance(MAX_LAG)
}

/** Every edge takes the change before its next request. */
export async function configure(site, patch) {
  await administer(site, 'PATCH', 'settings', patch)
  await site.controls.advance(MAX_LAG)
}

/** Lifts the faults, and lets every breaker try again. */
export async function heal(site) {
  await site.controls.inject()
  await site.controls.advance(LONGEST_BREAKER_PAUSE)
}

/** Returns once every shield that holds a lease has been sent the whole purge log. */
export function spread(site) {
  return eventually(async () => (await administer(site, 'GET', 'stats')).purgeLog.behind, 100).toBe(0)
}

/** Returns once no object has a checkpoint to write, from an alarm or from the timer of a lone change. */
export async function idle(site) {
  await eventually(() => site.metered('pending alarm *'), 200).toBe(0)
  await sleep(1.2 * LONE_CHECKPOINT_MS)
  await eventually(() => site.metered('pending alarm *'), 200).toBe(0)
}

/** What each node's shield knows of a path, by node. */
export async function inspect(site, path, colo) {
  const route = `inspect?url=${encodeURIComponent(site.fleet.url + path)}`
  const { nodes } = await administer(site, 'GET', route, undefined, colo)
  return Object.fromEntries(nodes.map((found) => [found.node, found]))
}

/** The nodes that have a fresh copy. */
export async function holdersOf(site, path) {
  const nodes = Object.values(await inspect(site, path))
  const isFresh = ({ standing, ttl }) => standing === 'clean' && ttl > 0
  return nodes.filter(({ copies }) => copies.some(isFresh)).map(({ node }) => node)
}

/** The shields that a request passed, nearest the origin first, as `weur hit` or `weur miss`. */
export function shieldsOf({ trail }) {
  return trail.flatMap((hop) => {
    const [, node, outcome] = /^shoal-shield-([\w-]+); (?:fwd=)?(\w+)/.exec(hop) ?? []
    return node ? [`${node} ${outcome}`] : []
  })
}
