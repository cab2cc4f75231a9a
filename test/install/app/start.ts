import { join } from 'node:path'
import { type Fleet, type FleetOptions, startFleet } from 'shoal-cache/fleet'

export function start(
  main: string,
  origin: string,
  workerOptions: FleetOptions['workerOptions'],
): Promise<Fleet> {
  return startFleet({
    main: join(import.meta.dirname, main),
    settings: { origin, topology: { preset: 'single' }, shield: { timeout: '20s' } },
    workerOptions,
  })
}
