import { readFileSync } from 'node:fs'
import { isIP } from 'node:net'
import { basename, join, resolve } from 'node:path'
import { PRESET_NAMES } from '../../core/settings/rule-schema.ts'
import type { SettingsInput } from '../../core/settings/schema.ts'
import { parseSettings } from '../../core/settings/settings.ts'
import { namesOf, WORLDWIDE_NODES } from '../../core/settings/topology.ts'
import { BINDING_PREFIX } from '../../core/settings/values.ts'
import { messageOf } from '../../core/util/errors.ts'
import { matchesGlob } from '../../core/util/glob.ts'
import { readArguments, UsageError, wrongValue } from './command.ts'
import { readManifest } from './package/contents.ts'
import { isTaken, refuseTaken, writeNewFiles } from './package/new-files.ts'
import { nodeWarnings } from './package/node-version.ts'
import { dependencyFiles, optionalFiles, workerFiles } from './package/project.ts'
import { planRoutes, type RoutePlan } from './package/routes.ts'
import { presetSetting } from './preset-options.ts'
import { printable } from './terminal.ts'

const NODES = namesOf(WORLDWIDE_NODES)

export const help = `Usage: shoal init DIR --route PATTERN [options]
       shoal init DIR --origin URL [options]

Writes a project that is ready for "wrangler deploy". It overwrites nothing.

  --route PATTERN  The URLs to cache, of a site that is already on Cloudflare. Its DNS record stays the origin
  --zone NAME      The route's zone, if that is not the host's registered domain
  --origin URL     Where the site really is. Visitors will use another host name
  --preset NAME    The rules for an application: ${PRESET_NAMES.join(', ')}. May be repeated
  --root NODE      The region nearest the origin, enam by default: ${NODES.join(', ')}
  --free           One shield and smaller batches, to fit Cloudflare's Free plan
  --name NAME      The Worker's name. By default, the folder's

Examples:
  shoal init my-cache --route 'www.example.com/*' --preset wordpress --root weur
  shoal init my-cache --origin https://origin.example.com --root weur --free`

const OPTIONS = {
  route: { type: 'string' },
  zone: { type: 'string' },
  origin: { type: 'string' },
  preset: { type: 'string', multiple: true },
  root: { type: 'string' },
  free: { type: 'boolean' },
  name: { type: 'string' },
} as const

const ZONE = 'zone'
/** A Worker's name becomes a label of its workers.dev host name. */
const LONGEST_NAME = 63
/** Wrangler would read either of these instead of wrangler.toml. */
const RIVAL_CONFIGS = ['wrangler.json', 'wrangler.jsonc']

function asWorkerName(text: string): string {
  const dashed = text.toLowerCase().replace(/[^a-z0-9-]+/g, '-')
  return dashed.slice(0, LONGEST_NAME).replace(/^-+|-+$/g, '') || 'shoal'
}

function isLoopback(origin: string): boolean {
  return /^(localhost|127\.[\d.]+|\[::1\])$/.test(URL.parse(origin)?.hostname ?? '')
}

function checkOrigin(origin: string, plan: RoutePlan | undefined): void {
  const refuse = (): never =>
    wrongValue(
      '--origin',
      origin,
      'an http or https URL with no query or password, such as https://example.com',
    )
  // A URL parser would drop these silently, and a binding needs an app that a new project lacks.
  if (/^\s|\s$|\p{Cc}/u.test(origin) || origin.startsWith(BINDING_PREFIX)) refuse()
  try {
    parseSettings({ origin })
  } catch {
    refuse()
  }
  const { hostname } = new URL(origin)
  if (isIP(hostname.replace(/^\[|\]$/g, '')) && !isLoopback(origin)) {
    const remedy = 'Give it a DNS record, or use --route'
    wrongValue('--origin', origin, `a host name, since a Worker cannot fetch an IP address. ${remedy}`)
  }
  if (plan && matchesGlob(plan.host, hostname)) {
    wrongValue('--origin', origin, "a host outside the route. Leave it out to use the zone's own DNS record")
  }
}

function originFor(given: string | undefined, plan: RoutePlan | undefined): string {
  if (given !== undefined && given !== ZONE) {
    checkOrigin(given, plan)
    return given
  }
  if (plan) return ZONE
  if (given === ZONE) throw new UsageError('--origin zone needs --route, such as www.example.com/*')
  throw new UsageError('--origin is missing; expected the URL of the site, or --route if it is on Cloudflare')
}

function settingsFor(origin: string, root: string | undefined, isFree: boolean): SettingsInput {
  if (root !== undefined && !NODES.includes(root)) wrongValue('--root', root, `one of ${NODES.join(', ')}`)
  if (isFree) return { origin, plan: 'free', topology: { preset: 'single', root } }
  return root === undefined ? { origin } : { origin, topology: { root } }
}

/** True of a folder into which Shoal was installed before this command was run there. */
function dependsOnShoal(folder: string): boolean {
  const path = join(folder, 'package.json')
  if (!isTaken(path)) return false
  try {
    const { dependencies, devDependencies } = JSON.parse(readFileSync(path, 'utf8'))
    return readManifest().name in { ...dependencies, ...devDependencies }
  } catch (error) {
    throw new Error(`${path} cannot be read: ${messageOf(error)}`)
  }
}

function forShell(folder: string): string {
  return /^[\w./][\w./-]*$/.test(folder) ? folder : `'${resolve(folder).replaceAll("'", "'\\''")}'`
}

function routingAdvice(plan: RoutePlan | undefined): string[] {
  if (!plan) return [`To serve your site's own host name, set "routes" in wrangler.toml.`]
  const [site, admin] = plan.routes
  return [
    `The deploy puts Shoal on ${site?.pattern}, in the zone ${site?.zone_name}. The host's DNS record must be proxied.`,
    ...(admin ? [`A second route, ${admin.pattern}, reaches the admin routes.`] : []),
  ]
}

function nextSteps(
  folder: string,
  origin: string,
  plan: RoutePlan | undefined,
  isInstalled: boolean,
): string {
  const wrangler = `wrangler@${readManifest().devDependencies.wrangler}`
  const lines = [
    'Next:',
    ...(resolve(folder) === process.cwd() ? [] : [`  cd ${printable(forShell(folder))}`]),
    isInstalled ? `  npm install --save-dev ${wrangler}` : '  npm install',
    origin === ZONE
      ? '  npx shoal dev --route --origin URL          # try it on this machine, with your server at URL'
      : '  npx shoal dev --config wrangler.toml        # try it on this machine',
    '  npx wrangler deploy',
    '  npx wrangler secret put SHOAL_ADMIN_TOKEN   # opens the admin routes',
    '',
    ...routingAdvice(plan),
    ...(isLoopback(origin)
      ? [`Cloudflare cannot reach ${origin}: change "origin" there before you deploy.`]
      : []),
  ]
  return lines.join('\n')
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const [folder, ...others] = positionals
  if (!folder || others.length > 0) {
    throw new UsageError("name one folder, and quote a pattern: shoal init DIR --route 'www.example.com/*'")
  }
  if (values.route === undefined && values.zone !== undefined) throw new UsageError('--zone needs --route')
  const plan = values.route === undefined ? undefined : planRoutes(values.route, values.zone)
  const origin = originFor(values.origin, plan)
  const settings = {
    ...settingsFor(origin, values.root, values.free ?? false),
    preset: presetSetting(values.preset),
  }
  const name = asWorkerName(values.name ?? basename(resolve(folder)))
  if (values.name !== undefined && values.name !== name) {
    wrongValue('--name', values.name, `up to ${LONGEST_NAME} lower-case letters, digits and inner dashes`)
  }
  const worker = workerFiles(name, settings, plan?.routes)
  const isInstalled = dependsOnShoal(folder)
  refuseTaken(folder, [...Object.keys(worker), ...RIVAL_CONFIGS, ...(isInstalled ? [] : ['package.json'])])
  const optional = Object.entries(optionalFiles()).filter(([path]) => !isTaken(join(folder, path)))
  const files = {
    ...worker,
    ...Object.fromEntries(optional),
    ...(isInstalled ? {} : await dependencyFiles(name)),
  }
  writeNewFiles(folder, files)
  const written = Object.keys(files).filter((path) => !path.startsWith('node_modules/'))
  console.log(`Wrote the Worker "${name}" to ${printable(folder)}: ${written.join(', ')}\n`)
  console.log(nextSteps(folder, origin, plan, isInstalled))
  for (const warning of [...(plan?.warnings ?? []), ...nodeWarnings()]) console.warn(`\nWarning: ${warning}`)
}
