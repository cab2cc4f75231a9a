import { headerOf } from '../../core/http/headers.ts'
import { entryNode } from '../../core/lookup/entry.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Links } from '../rpc/links.ts'
import type { Ask, Reply } from '../tier/ask.ts'

async function askEntry(links: Links, node: string, ask: Ask): Promise<Reply | undefined> {
  const reply = await links.ask(node, ask)
  if (reply?.kind !== 'redirect') return reply
  const sentOn: Ask = { ...ask, role: 'redirected' }
  const final = (await links.ask(reply.node, sentOn)) ?? (await links.ask(node, sentOn))
  return final && { ...final, trail: [...final.trail, ...reply.trail] }
}

/** The home shield, or failing that the root. Undefined if neither answers. */
export async function askShields(
  links: Links,
  settings: Settings,
  home: string | undefined,
  salt: number,
  ask: Ask,
): Promise<Reply | undefined> {
  if (home === undefined) return undefined
  const { root } = settings.topology
  const page = headerOf(ask.headers, 'referer') ?? ask.url
  const entry = ask.background ? home : entryNode(settings, home, page, salt)
  const reply = await askEntry(links, entry, ask)
  return reply || entry === root || settings.drained.includes(root) ? reply : askEntry(links, root, ask)
}
