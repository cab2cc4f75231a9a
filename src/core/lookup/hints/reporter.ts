import type { Party } from '../cooperation.ts'
import { checksumOf, freshIds } from '../holdings.ts'
import { directoryOf } from '../roster.ts'
import type { Background, ShieldContext } from '../scheme.ts'
import type { Message } from '../wire.ts'
import { PROBE, RESET, type View } from './feed.ts'
import { HintCache } from './hint-cache.ts'
import type { Layout } from './layout.ts'
import { Mesh, type SavedMesh, type Tables } from './mesh.ts'
import { type Claim, claimOf, expiryOf, holderOf, type Update } from './updates.ts'

interface Saved {
  mesh: SavedMesh
  hints?: Float64Array
  checksum: number
}

/** A shield's end of the hint tree: it reports its holdings to a directory and keeps the hints sent back. */
export class Reporter implements Background, Tables {
  readonly #context: ShieldContext
  readonly #mesh: Mesh
  #directory: Party = directoryOf('')
  /** Allocated on the first hint, so that `central`, which sends none, uses no memory for it. */
  #hints: HintCache | undefined

  constructor(context: ShieldContext, directories: readonly string[], state: unknown) {
    const saved = state as Saved | undefined
    this.#context = context
    this.#mesh = new Mesh(context, directories, this, saved?.mesh)
    if (saved?.hints) this.#hints = new HintCache(context.settings().cooperation.hintCacheSize, saved.hints)
    // The store changed after the checkpoint, so its hints may be outdated too: resynchronise both ways.
    if (saved && saved.checksum !== checksumOf(context.holdings)) this.#mesh.requestAll(RESET | PROBE)
  }

  nearest(id: number): string | undefined {
    const claim = this.#hints?.get(id)
    if (claim === undefined || expiryOf(claim) <= this.#context.ports.now()) return undefined
    return this.#context.roster.names[holderOf(claim)]
  }

  changed(id: number): void {
    this.#mesh.mark(this.#directory, id)
    this.#context.touch()
  }

  disproved(id: number, peer: string): void {
    if (this.nearest(id) !== peer) return
    this.#hints?.delete(id)
    this.#context.touch()
  }

  arrange(layout: Layout): Map<Party, View> {
    const { roster, self, node, holdings, ports } = this.#context
    const position = roster.names.indexOf(node)
    const claim = (id: number): Claim | undefined => {
      const expiresAt = holdings.expiryOf(id) ?? 0
      return expiresAt > ports.now() ? claimOf(position, expiresAt) : undefined
    }
    this.#directory = directoryOf(layout.serving(roster.clusterOf(self) ?? ''))
    return new Map([[this.#directory, { ids: () => freshIds(this.#context), claim }]])
  }

  apply(_from: Party, updates: Update[], reset: boolean): void {
    if (reset) this.#hints?.clear()
    if (updates.length === 0) return
    const now = this.#context.ports.now()
    const bytes = this.#context.settings().cooperation.hintCacheSize
    if (this.#hints?.bytes !== bytes) this.#hints = new HintCache(bytes, this.#hints?.save(now))
    for (const [id, claim] of updates) {
      if (claim === undefined) this.#hints.delete(id)
      else this.#hints.set(id, claim, now)
    }
  }

  answer(message: Message): unknown {
    return this.#mesh.answer(message)
  }

  dueAt(): number | undefined {
    return this.#mesh.dueAt()
  }

  flush(): Promise<void> {
    return this.#mesh.flush()
  }

  save(): Saved {
    const { ports, holdings } = this.#context
    return { mesh: this.#mesh.save(), hints: this.#hints?.save(ports.now()), checksum: checksumOf(holdings) }
  }
}
