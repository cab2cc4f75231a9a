import { randomBytes } from 'node:crypto'
import { join, resolve } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { ZONE } from '../../core/http/forwarding.ts'
import { ROUND_INTERVAL_MS } from '../../core/placement/push-plan.ts'
import { originsOf } from '../../core/settings/deployed.ts'
import type { SettingsInput } from '../../core/settings/schema.ts'
import { parseSettings } from '../../core/settings/settings.ts'
import { combineSettings, fitsVariable, settingsOfFile } from '../../core/settings/sources.ts'
import { homeOf } from '../../core/settings/topology.ts'
import { ignore } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { bundle, packageRoot } from './bundle.ts'
import { Controls } from './controls.ts'
import { type Conditions, SEEN, type SeenRequest } from './harness/protocol.ts'
import { type Blueprint, edgeWorker, LOOPBACK, ROUTER, workersOf } from './layout.ts'
import { defaultSites, type EdgeSite, inventedPlace } from './sites.ts'
import { earlierPort, rememberPort } from './state-port.ts'
import { endRuntimeWithThisProcess } from './watchdog.ts'

export type { Conditions, Fault, Meter, SeenRequest } from './harness/protocol.ts'
export type { Controls, EdgeSite }

export interface FleetOptions {
  /** As under `[vars.SHOAL]`. */
  settings: SettingsInput
  /** With `origin = "zone"`: the URL of the server that plays the zone's DNS record. It gets the client's `Host`. */
  zone?: string
  /** As in shoal.json. With `main`, give what that Worker passes to `includeSettings`. */
  fileSettings?: SettingsInput
  /** The entry file of a Worker that exports Shoal's objects. By default, Shoal's own. */
  main?: string
  /** More Miniflare options for that Worker, such as its own bindings. */
  workerOptions?: Blueprint['workerOptions']
  /** By default any free port; with `state`, the last one used if that is free. */
  port?: number
  /** By default a random one; `null` sets none, which closes the admin routes. */
  adminToken?: string | null
  /** The Worker's other secrets, by name: `SHOAL_PURGE_TOKEN`, and those that rules put in headers. */
  secrets?: Record<string, string>
  edges?: EdgeSite[]
  /** Each edge's Cache API evicts by LRU past this many bytes of bodies. */
  edgeCapacity?: number
  /** A folder that keeps objects' storage and caches from one start to the next. */
  state?: string
  distance?: boolean
  /** More of the platform's ways: many isolates that come and go, and the costs of waking and of writing. */
  platform?: Partial<Pick<Conditions, 'isolates' | 'isolateIdleMs' | 'wakeMs' | 'confirmMs'>>
  /** Whether push rounds run by themselves, once a minute. */
  cron?: boolean
  /** Opens the runtime's inspector on this port, for a debugger or a profiler. */
  inspectorPort?: number
  /** Gets what the Workers and the runtime log. */
  log?(line: string): void
  /** Hears of each request to `url`, but of none to a `directUrl`. */
  onRequest?(seen: SeenRequest): void
}

export interface FleetEdge {
  colo: string
  /** Null while every node is drained. */
  node: string | null
  cluster: string | null
  directUrl: string
}

export interface Fleet {
  /** A request enters at the edge that its `Shoal-Colo` header names, else at the first. */
  url: string
  adminToken: string
  /** Where the admin routes are, with a final slash. */
  adminUrl: string
  root: string
  edges: FleetEdge[]
  controls: Controls
  stop(): Promise<void>
}

async function scriptsFor(main: string | undefined, included: SettingsInput): Promise<Blueprint['scripts']> {
  const root = packageRoot()
  const [worker, harness, router] = await Promise.all([
    main ? bundle(resolve(main)) : bundle(join(root, 'workers/index.ts'), included),
    bundle(join(root, 'src/tools/fleet/harness/worker.ts')),
    bundle(join(root, 'src/tools/fleet/harness/router.ts')),
  ])
  return { worker, harness, router }
}

function zoneOf(given: string | undefined, isNeeded: boolean): URL | undefined {
  if (given === undefined && !isNeeded) return undefined
  const url = URL.parse(given ?? '')
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url
  throw new Error(
    `with origin = "zone", the server that plays the DNS record is ${given ?? 'missing'}; expected a URL with no path, as in --route --origin http://127.0.0.1:8080`,
  )
}

/** Shoal's own Worker takes settings of any size. Another has its file bundled already, and gets the variable. */
function placed(
  options: FleetOptions,
  all: SettingsInput,
): { variable: SettingsInput; included: SettingsInput } {
  if (options.main) return { variable: options.settings, included: {} }
  return fitsVariable(all) ? { variable: all, included: {} } : { variable: {}, included: all }
}

function startError(error: unknown, port: number): Error {
  const isTaken = /address already in use/i.test(messageOf(error))
  const message = isTaken ? `port ${port} is in use; choose another, or 0 for any` : messageOf(error)
  return new Error(message, { cause: error })
}

function seenIn(message: string): SeenRequest | undefined {
  try {
    return message.startsWith(SEEN) ? JSON.parse(message.slice(SEEN.length)) : undefined
  } catch {
    return undefined
  }
}

/** Starts a many-data-centre deployment on this machine's loopback address. */
export async function startFleet(options: FleetOptions): Promise<Fleet> {
  const settings = combineSettings(settingsOfFile(options.fileSettings ?? {}), options.settings)
  const parsed = parseSettings(settings)
  const { topology, drained, admin } = parsed
  const { variable, included } = placed(options, settings)
  const zone = zoneOf(options.zone, originsOf(parsed).includes(ZONE))
  const { log = ignore, edges: sites = defaultSites(topology), edgeCapacity, workerOptions } = options
  const { secrets, onRequest } = options
  // Hexadecimal, since a token that began with a dash would be taken for a flag.
  const { adminToken = secrets?.SHOAL_ADMIN_TOKEN ?? randomBytes(24).toString('hex') } = options
  const vars = { ...secrets, SHOAL: variable, SHOAL_ADMIN_TOKEN: adminToken ?? undefined }
  const scripts = await scriptsFor(options.main, included)
  const isLibrary = options.main !== undefined
  const port = options.port || (await earlierPort(options.state))
  endRuntimeWithThisProcess()
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: LOOPBACK,
      port: 0,
      cf: false,
      inspectorPort: options.inspectorPort,
      unsafeTriggerHandlers: true,
      resourcePersistencePath: options.state && resolve(options.state),
      handleStructuredLogs: ({ message }) => {
        const seen = onRequest && seenIn(message)
        if (seen) onRequest(seen)
        else log(message)
      },
      workers: workersOf({
        scripts,
        topology,
        sites,
        port,
        edgeCapacity,
        zone,
        vars,
        workerOptions,
        isLibrary,
        isWatched: onRequest !== undefined,
      }),
    }),
  )
  try {
    await miniflare.ready
    const directUrlOf = async (worker: string): Promise<string> =>
      (await miniflare.unsafeGetDirectURL(worker)).origin
    const url = await directUrlOf(ROUTER)
    rememberPort(options.state, new URL(url).port)
    const edges = await Promise.all(
      sites.map(async (site) => {
        const { colo } = site
        const home = homeOf(topology, drained, colo, inventedPlace(site))
        const directUrl = await directUrlOf(edgeWorker(colo))
        return { colo, node: home?.name ?? null, cluster: home?.cluster ?? null, directUrl }
      }),
    )
    const controls = new Controls(miniflare)
    const directUrls = edges.map(({ directUrl }) => directUrl)
    await controls.set({
      publicUrl: url,
      directUrls,
      distance: options.distance ?? false,
      ...options.platform,
    })
    const round = (): void => void controls.cron().catch((error) => log(messageOf(error)))
    const timer = options.cron ? setInterval(round, ROUND_INTERVAL_MS) : undefined
    const stop = (): Promise<void> => {
      clearInterval(timer)
      return miniflare.dispose()
    }
    return {
      url,
      adminToken: adminToken ?? '',
      adminUrl: url + admin.prefix,
      root: topology.root,
      edges,
      controls,
      stop,
    }
  } catch (error) {
    await miniflare.dispose().catch(ignore)
    throw startError(error, port)
  }
}
