import { headerOf } from '../../core/http/headers.ts'
import { entryNode } from '../../core/lookup/entry.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Links } from '../rpc/links.ts'
import type { CacheRequest, Reply } from '../tier/request.ts'

async function fetchFromEntry(links: Links, node: string, request: CacheRequest): Promise<Reply | undefined> {
  const reply = await links.fetch(node, request)
  if (reply?.kind !== 'redirect') return reply
  const sentOn: CacheRequest = { ...request, role: 'redirected' }
  const final = (await links.fetch(reply.node, sentOn)) ?? (await links.fetch(node, sentOn))
  return final && { ...final, trail: [...final.trail, ...reply.trail] }
}

/** The home shield, or failing that the root. Undefined if neither answers. */
export async function fetchFromShields(
  links: Links,
  settings: Settings,
  home: string | undefined,
  salt: number,
  request: CacheRequest,
): Promise<Reply | undefined> {
  if (home === undefined) return undefined
  const { root } = settings.topology
  const page = headerOf(request.headers, 'referer') ?? request.url
  const entry = request.background ? home : entryNode(settings, home, page, salt)
  const reply = await fetchFromEntry(links, entry, request)
  return reply || entry === root || settings.drained.includes(root)
    ? reply
    : fetchFromEntry(links, root, request)
}
