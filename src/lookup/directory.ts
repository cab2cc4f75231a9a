import type { Settings } from '../settings/settings.ts'
import { NO_BYTES } from '../util/bytes.ts'
import type { Participant, Ports } from './cooperation.ts'

export function createDirectory(
  _cluster: string,
  _settings: Settings,
  _ports: Ports,
  _saved?: unknown,
): Participant {
  return {
    configure: () => undefined,
    receive: async () => NO_BYTES,
    dueAt: () => undefined,
    flush: async () => undefined,
    revision: 0,
    save: () => ({}),
  }
}
