import type { Item, Served } from './origin.ts'
import type { EdgeSite } from './scenario.ts'
import type { Source } from './tally.ts'
import type { World } from './world.ts'

/** Where a reply came from, and when its first byte reached the edge. */
export interface Answer {
  source: Source
  at: number
}

/** What a reader reaches in one data centre: Shoal's edge or a rival's. A hit is answered with no promise. */
export interface Front {
  /** The round trip of a request that no cache handles. */
  readonly toOrigin: number
  /** `referer` is the page of which the item is an asset. */
  serve(item: Item, referer?: Item): Answer | Promise<Answer>
  /** A request that is not played, which is still traffic. */
  passBy(): void
}

export function roundTripToOrigin(world: World, { node, detour = 0 }: EdgeSite): number {
  return world.scenario.links.edge + detour + world.toOrigin(node)
}

export function answerOf(world: World, served: Served | Promise<Served>): Answer | Promise<Answer> {
  const answer = ({ source }: Served): Answer => ({ source, at: world.clock.now })
  return served instanceof Promise ? served.then(answer) : answer(served)
}
