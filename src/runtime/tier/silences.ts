import { BoundedMap } from '../../core/util/bounded-map.ts'

/** One slow page says nothing of the others, so this many must be silent with no reply in between. */
const SILENT_PATHS = 3
const REMEMBERED_MS = 30_000
const SHORT_PATIENCE_MS = 1000
const SITES = 64

/** Remembers that an origin hangs, so that each reader need not wait it out before the fallback is asked. */
export class Silences {
  readonly #sites = new BoundedMap<string, { paths: Set<string>; until: number }>(SITES)

  patience(site: string, usual: number, now: number): number {
    const known = this.#sites.get(site)
    const hangs = known !== undefined && now < known.until && known.paths.size >= SILENT_PATHS
    return hangs ? Math.min(usual, SHORT_PATIENCE_MS) : usual
  }

  silent(site: string, path: string, now: number): void {
    const known = this.#sites.get(site)
    const paths = known && now < known.until ? known.paths : new Set<string>()
    // A short wait proves nothing, and must not keep a slow origin shut out for good.
    if (paths.size < SILENT_PATHS)
      this.#sites.set(site, { paths: paths.add(path), until: now + REMEMBERED_MS })
  }

  answered(site: string): void {
    this.#sites.delete(site)
  }
}
