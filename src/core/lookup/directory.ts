import type { Settings } from '../settings/settings.ts'
import type { Participant, Ports } from './cooperation.ts'
import { Host } from './host.ts'
import { directoryOf } from './roster.ts'
import type { Logic } from './scheme.ts'
import { SCHEMES } from './schemes/index.ts'

/** A new directory builds nothing until its first message, so that an unused one stays idle. */
class Directory extends Host<Logic> {
  constructor(cluster: string, settings: Settings, ports: Ports, saved: unknown) {
    super(directoryOf(cluster), settings, ports)
    if (saved !== undefined) this.resume(saved)
  }

  protected build(saved: unknown): Logic | undefined {
    return SCHEMES[this.settings.lookup].directory?.(this.context, saved)
  }
}

export function createDirectory(
  cluster: string,
  settings: Settings,
  ports: Ports,
  saved?: unknown,
): Participant {
  return new Directory(cluster, settings, ports, saved)
}
