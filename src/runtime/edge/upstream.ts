import { headerOf } from '../../core/http/headers.ts'
import type { Entries, Entry } from '../../core/lookup/entry.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Links } from '../rpc/links.ts'
import type { CacheRequest, Reply } from '../tier/request.ts'

/** `node` is the one that gave the reply in the end. */
async function fetchFromEntry(
  links: Links,
  { node, role }: Entry,
  request: CacheRequest,
): Promise<{ reply: Reply; node: string } | undefined> {
  const reply = await links.fetch(node, { ...request, role })
  if (reply?.kind !== 'redirect') return reply && { reply, node }
  for (const next of [reply.node, node]) {
    const final = await links.fetch(next, { ...request, role: 'redirected' })
    if (final) return { reply: { ...final, trail: [...final.trail, ...reply.trail] }, node: next }
  }
  return undefined
}

/** The home shield, or failing that the root. Undefined if neither answers. */
export async function fetchFromShields(
  links: Links,
  settings: Settings,
  home: string | undefined,
  entries: Entries,
  request: CacheRequest,
): Promise<Reply | undefined> {
  if (home === undefined) return undefined
  const { root } = settings.topology
  // A page's own Referer names the page before it.
  const referer =
    headerOf(request.headers, 'sec-fetch-dest') === 'document'
      ? undefined
      : headerOf(request.headers, 'referer')
  const page = referer ?? request.url
  const entry: Entry = request.background
    ? { node: home, role: 'home' }
    : entries.choose(settings, home, page, referer !== undefined, Date.now())
  const served = await fetchFromEntry(links, entry, request)
  if (served && settings.lookup === 'redirect' && entry.role === 'home')
    entries.served(page, served.node, Date.now())
  if (served || entry.node === root || settings.drained.includes(root)) return served?.reply
  return (await fetchFromEntry(links, { node: root, role: 'home' }, request))?.reply
}
