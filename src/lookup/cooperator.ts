import type { Settings } from '../settings/settings.ts'
import { NO_BYTES } from '../util/bytes.ts'
import type { Cooperator, Holdings, Ports } from './cooperation.ts'
import { createDirectory } from './directory.ts'

export function createCooperator(
  node: string,
  settings: Settings,
  ports: Ports,
  _holdings: Holdings,
  _saved?: unknown,
): Cooperator {
  let current = settings
  const parentOf = (): string | undefined => {
    const { root } = current.topology
    return current.lookup === 'none' || root === node || current.drained.includes(root) ? undefined : root
  }
  return {
    ...createDirectory(node, settings, ports),
    configure: (next) => {
      current = next
    },
    receive: async () => NO_BYTES,
    changed: () => undefined,
    parentOf,
    missed: async (_, role) => ({ parent: role === 'parent' ? undefined : parentOf(), keep: true }),
    disproved: () => undefined,
    measured: () => undefined,
  }
}
