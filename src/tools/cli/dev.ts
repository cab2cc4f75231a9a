import { PRESET_NAMES } from '../../core/settings/rule-schema.ts'
import { startDemoSite } from '../fleet/demo-site.ts'
import { startDemoTraffic } from '../fleet/demo-traffic.ts'
import { type Fleet, type SeenRequest, startFleet } from '../fleet/fleet.ts'
import { integerArgument, readArguments, sizeArgument } from './command.ts'
import { devSecrets } from './dev-secrets.ts'
import { explainDemo, planDev, readDevConfig } from './dev-settings.ts'
import { LineWriter } from './line-writer.ts'
import { PLATFORM_HELP, PLATFORM_OPTIONS, platformOf } from './platform-options.ts'
import { requestLine } from './request-lines.ts'
import { withAssignments } from './settings-file.ts'
import { printable } from './terminal.ts'

export const help = `Usage: shoal dev [options]

Runs edges, shields and directories on 127.0.0.1 until it is interrupted, and prints a line for each request.

  --origin URL          The site to cache. Without one, a built-in demo site with demo traffic
  --route               As on a route: origin = "zone", and the site gets the client's own Host
  --preset NAME         Adds an application's rules: ${PRESET_NAMES.join(', ')}. May be repeated
  --port N              8787 by default; 0 takes any free port
  --set KEY=VALUE       Changes one setting, such as lookup=hierarchy. May be repeated
  --config FILE         Takes [vars.SHOAL] from this file instead of ./wrangler.toml or ./wrangler.jsonc
  --env NAME            Takes it from this environment of the file
  --main FILE           Runs a Worker of your own that uses Shoal as a library
  --edge-capacity SIZE  Each edge's Cache API evicts by LRU past this size
  --state DIR           Keeps what is stored from one start to the next
  --distance            Makes calls take as long as geography suggests
  --json                Prints one line of JSON when ready, and sends no demo traffic. Other lines go to stderr
  --quiet               Prints no line for each request

${PLATFORM_HELP}

Secrets come from the environment or .dev.vars: SHOAL_PURGE_TOKEN, those that rules name, and
SHOAL_ADMIN_TOKEN, without which the admin token is a new one.

Example:
  shoal dev --origin http://127.0.0.1:3000 --set shield.capacity=64MiB`

const OPTIONS = {
  ...PLATFORM_OPTIONS,
  origin: { type: 'string' },
  route: { type: 'boolean' },
  preset: { type: 'string', multiple: true },
  port: { type: 'string', default: '8787' },
  set: { type: 'string', multiple: true },
  config: { type: 'string' },
  env: { type: 'string' },
  main: { type: 'string' },
  'edge-capacity': { type: 'string' },
  state: { type: 'string' },
  distance: { type: 'boolean' },
  json: { type: 'boolean' },
  quiet: { type: 'boolean' },
} as const

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** A runtime error can repeat for every request, and must not bury the rest. */
const LOG_LINES_PER_SECOND = 5
const SHELL_POLL_MS = 250

function greeting({ url, adminUrl, adminToken, edges }: Fleet, origin: string): string {
  const [near] = edges
  const other = edges.find(({ node }) => node !== near?.node) ?? near
  return `Shoal is serving ${origin} at ${url}, from ${edges.length} edges.

Watch Cache-Status change as you run these:
  curl -sI ${url}/
  curl -sI ${url}/
  curl -sI ${url}/ -H 'Shoal-Colo: ${other?.colo}'
  curl -s ${adminUrl}stats -H 'Authorization: Bearer ${adminToken}'

Dashboard: ${adminUrl}#token=${encodeURIComponent(adminToken)}
Press Ctrl-C to stop.`
}

function throttledLog(output: LineWriter): (line: string) => void {
  let [second, lines] = [0, 0]
  return (line) => {
    const now = Math.floor(Date.now() / 1000)
    lines = now === second ? lines + 1 : 1
    second = now
    if (lines <= LOG_LINES_PER_SECOND) output.write(printable(line.split('\n', 1)[0] ?? ''))
  }
}

/** Miniflare's own handlers would exit at once, without letting the objects' storage close. */
function interruption(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of SIGNALS) process.removeAllListeners(signal).on(signal, () => resolve())
  })
}

/** npx and npm scripts pass SIGTERM only to their shell, which may end without passing it on. */
function lossOfShell(): Promise<void> {
  const shell = process.ppid
  const isForeground = /^["']?shoal\b[^&]*$/.test(process.env.npm_lifecycle_script ?? '')
  return new Promise((resolve) => {
    if (isForeground) setInterval(() => process.ppid === shell || resolve(), SHELL_POLL_MS).unref()
  })
}

export async function run(args: string[]): Promise<void> {
  const { values } = readArguments(args, OPTIONS, false)
  const orphaned = lossOfShell()
  const port = integerArgument('--port', values.port, 0, 65_535)
  const capacity = values['edge-capacity']
  const edgeCapacity = capacity === undefined ? undefined : sizeArgument('--edge-capacity', capacity)
  const platform = platformOf(values)
  const config = readDevConfig(values.config, values.env)
  const given = withAssignments(config.variable, values.set)
  const errors = new LineWriter(process.stderr)
  const lines = values.json ? errors : new LineWriter(process.stdout)
  const isNamed = values.config ?? values.env ?? values.main ?? withAssignments({}, values.set).origin
  const demo = values.origin === undefined && isNamed === undefined ? await startDemoSite() : undefined
  try {
    const server = values.origin ?? demo?.url
    const { state, main, distance, route, preset: presets } = values
    const wishes = { server, isDemo: demo !== undefined, route, presets }
    const { variable, settings, zone } = planDev(given, config.fileSettings, wishes)
    const onRequest = (seen: SeenRequest): void => {
      const line = requestLine(seen, settings.admin.prefix)
      if (line) lines.write(line)
    }
    const fleet = await startFleet({
      settings: variable,
      zone,
      fileSettings: config.fileSettings,
      port,
      edgeCapacity,
      state,
      main,
      workerOptions: main === undefined ? undefined : config.workerOptions,
      distance,
      platform,
      secrets: devSecrets(config, settings, main !== undefined),
      log: throttledLog(errors),
      onRequest: values.quiet ? undefined : onRequest,
      cron: true,
    })
    const interrupted = interruption()
    const { url, root, edges } = fleet
    if (values.json) console.log(JSON.stringify({ url, adminToken: fleet.adminToken, root, edges }))
    else
      console.log(
        greeting(fleet, demo ? 'a demo site' : printable(String(server ?? settings.origin ?? 'its hosts'))),
      )
    if (demo) explainDemo(config)
    const stopTraffic = demo && !values.json ? startDemoTraffic(fleet) : undefined
    await Promise.race([interrupted, orphaned])
    stopTraffic?.()
    await fleet.stop()
  } finally {
    demo?.stop()
  }
  if ((await Promise.all([lines.flush(), errors.flush()])).includes(false)) process.exit()
}
