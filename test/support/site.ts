import { randomInt } from 'node:crypto'
import { afterAll, afterEach, beforeAll } from 'vitest'
import { mergePatch } from '../../src/core/settings/overrides.ts'
import { matchesGlob } from '../../src/core/util/glob.ts'
import { startFleet } from '../../src/tools/fleet/fleet.ts'
import { open, read, send } from './client.ts'
import { startOrigin } from './origin.ts'

/** Shows up tests that count on an order which nothing guarantees. */
const JITTER = Number(process.env.SHOAL_JITTER ?? 0)

/** Runs every site as on a route. */
const ON_ROUTE = process.env.SHOAL_ROUTE === '1'

/** Settings under which a loaded machine makes no shield look dead, and no peer look far. */
export const PATIENT = {
  shield: { timeout: '20s' },
  cooperation: { originCost: '1m', queryTimeout: '10s', digestInterval: '100ms' },
}

/** A test origin behind a real fleet. */
export async function startSite(settings = {}, options = {}) {
  const origin = options.origin ?? (await startOrigin())
  const logged = []
  const fleet = await startFleet({
    settings: { origin: ON_ROUTE ? 'zone' : origin.url, ...settings },
    zone: ON_ROUTE || settings.origin === 'zone' ? origin.url : undefined,
    log: (line) => logged.push(line),
    ...options,
  })
  if (JITTER > 0) await fleet.controls.set({ jitter: JITTER, seed: randomInt(2 ** 31) })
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
      const warning = logged.find((line) => line.includes('different request context'))
      if (warning) throw new Error(`the runtime warned: ${warning}`)
    },
  }
}

/** One patient site for all the tests of a file or a `describe`. Faults are lifted after each test. */
export function useSite(settings = {}, options = {}) {
  const site = {}
  beforeAll(async () => void Object.assign(site, await startSite(mergePatch(PATIENT, settings), options)))
  afterEach(() => site.controls?.set({ faults: [], droppedWrites: 0 }))
  afterAll(() => site.stop?.())
  return site
}
