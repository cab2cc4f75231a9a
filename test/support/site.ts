import { afterAll, afterEach, beforeAll } from 'vitest'
import { startFleet } from '../../src/fleet/fleet.ts'
import { matchesGlob } from '../../src/util/glob.ts'
import { open, read, send } from './client.ts'
import { startOrigin } from './origin.ts'

/** A test origin behind a real fleet. `settings` may be a function of the origin. */
export async function startSite(settings = {}, options = {}) {
  const origin = options.origin ?? (await startOrigin())
  const logged = []
  const given = typeof settings === 'function' ? settings(origin) : settings
  const fleet = await startFleet({
    settings: { origin: origin.url, ...given },
    log: (line) => logged.push(line),
    ...options,
  })
  const at = (path, { colo, headers, ...rest } = {}) =>
    open(fleet.url + path, { ...rest, headers: { ...(colo && { 'shoal-colo': colo }), ...headers } })
  return {
    origin,
    fleet,
    logged,
    controls: fleet.controls,
    colos: fleet.edges.map(({ colo }) => colo),
    open: at,
    get: async (path, request) => read(await at(path, request)),
    admin: (method, route, body, colo) =>
      send(fleet.adminUrl + route, {
        method,
        body: body === undefined ? undefined : JSON.stringify(body),
        headers: {
          authorization: `Bearer ${fleet.adminToken}`,
          'content-type': 'application/json',
          ...(colo && { 'shoal-colo': colo }),
        },
      }),
    /** The sum of the meters whose names match, in the isolates whose names match. */
    async metered(name, isolate = '*') {
      const meters = Object.entries(await fleet.controls.meters()).filter(([id]) => matchesGlob(isolate, id))
      const values = meters.flatMap(([, meter]) =>
        Object.entries(meter).filter(([id]) => matchesGlob(name, id)),
      )
      return values.reduce((sum, [, value]) => sum + value, 0)
    },
    async stop() {
      await fleet.stop()
      if (!options.origin) origin.stop()
    },
  }
}

/** One site for all the tests of a file or a `describe`. Faults are lifted after each test. */
export function useSite(settings, options) {
  const site = {}
  beforeAll(async () => void Object.assign(site, await startSite(settings, options)))
  afterEach(() => site.controls?.set({ faults: [], droppedWrites: 0 }))
  afterAll(() => site.stop?.())
  return site
}
