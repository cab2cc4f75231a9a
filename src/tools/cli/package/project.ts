import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import type { SettingsInput } from '../../../core/settings/schema.ts'
import { SETTINGS_FILE } from '../../../core/settings/sources.ts'
import { bundle, packageRoot } from '../../fleet/bundle.ts'
import { packageContents, readManifest } from './contents.ts'
import type { ZoneRoute } from './routes.ts'
import { tarball } from './tar.ts'

/** Contents by path. */
export type Files = Record<string, string | Buffer>

type Edit = [passage: RegExp, text: string]

const ENTRY = 'workers/index.ts'
const SECRETS_EXAMPLE = `# Copy this to .dev.vars for "shoal dev" and "wrangler dev", and add any secret that a rule names.
# A deployed Worker gets its own with: wrangler secret put SHOAL_ADMIN_TOKEN

# Opens the admin routes. Make one with: openssl rand -hex 32
SHOAL_ADMIN_TOKEN=

# Allows purges and nothing else, for an application's purge plug-in.
SHOAL_PURGE_TOKEN=
`

function json(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`
}

/** One of Shoal's own files with some passages replaced, so that a project never drifts from what is tested. */
function adapted(path: string, ...edits: Edit[]): string {
  return edits.reduce(
    (content, [passage, text]) => {
      if (content.search(passage) < 0) throw new Error(`Shoal's own ${path} has nothing like ${passage}`)
      return content.replace(passage, () => text)
    },
    readFileSync(join(packageRoot(), path), 'utf8').replaceAll('\r\n', '\n'),
  )
}

function routesPassage(routes: ZoneRoute[]): string {
  const lines = routes.map(
    (route) =>
      `  { pattern = ${JSON.stringify(route.pattern)}, zone_name = ${JSON.stringify(route.zone_name)} },`,
  )
  const comment = '# What a route matches goes through Shoal. docs/deploying.md says how to take one away.'
  return [comment, 'routes = [', ...lines, ']'].join('\n')
}

/** What is deployed: the configuration, the file for more settings and the entry point. */
export function workerFiles(name: string, settings: SettingsInput, routes: ZoneRoute[] = []): Files {
  const library = readManifest().name
  const routing: Edit[] = routes.length > 0 ? [[/^#.*\n# routes = .*/m, routesPassage(routes)]] : []
  return {
    'wrangler.toml': adapted(
      'wrangler.toml',
      [/^name = .*/m, stringify({ name }).trim()],
      [/^\[vars\.SHOAL\]\n(.+\n)*/m, `${stringify({ vars: { SHOAL: settings } }).trim()}\n`],
      [/^/, `#:schema ./node_modules/${library}/dist/wrangler.schema.json\n`],
      ...routing,
      [/docs\/(?=[\w-]+\.md)/g, `node_modules/${library}/docs/`],
    ),
    [SETTINGS_FILE]: adapted(SETTINGS_FILE, [/\.\/dist/, `./node_modules/${library}/dist`]),
    [ENTRY]: adapted(ENTRY, [/\.\.\/src\/index\.ts/g, library]),
  }
}

/** Files that help, and that give way to any that the folder already has. */
export function optionalFiles(): Files {
  const compilerOptions = {
    target: 'es2024',
    lib: ['es2024', 'esnext.disposable'],
    module: 'preserve',
    types: ['@cloudflare/workers-types'],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  }
  return {
    '.gitignore': 'node_modules/\n.wrangler/\n.dev.vars\n',
    '.dev.vars.example': SECRETS_EXAMPLE,
    'tsconfig.json': json({ compilerOptions, include: ['workers'] }),
  }
}

/** Without its scripts, which only a checkout can run and which npm would ask the user to approve. */
async function packageArchive(): Promise<Buffer> {
  const manifest = Buffer.from(json({ ...readManifest(), scripts: undefined }))
  return tarball((await packageContents()).set('package.json', manifest))
}

/**
 * A package.json that depends on an archive of this very Shoal, kept in the project: no registry has the
 * package, and a path to this copy would hold on this machine only. Until `npm install` replaces it, a
 * bundle of the library in node_modules lets Wrangler build the project.
 */
export async function dependencyFiles(name: string): Promise<Files> {
  const { name: library, version, engines, devDependencies } = readManifest()
  const archive = `vendor/${library}-${version}.tgz`
  const tools = ['@cloudflare/workers-types', 'wrangler'].map((tool) => [tool, devDependencies[tool]])
  return {
    'package.json': json({
      name,
      private: true,
      type: 'module',
      engines,
      scripts: { dev: 'shoal dev --config wrangler.toml', deploy: 'wrangler deploy' },
      dependencies: { [library]: `file:${archive}` },
      devDependencies: Object.fromEntries(tools),
      allowScripts: { esbuild: true, workerd: true },
    }),
    [archive]: await packageArchive(),
    [`node_modules/${library}/package.json`]: json({
      name: library,
      version: '0.0.0',
      type: 'module',
      exports: './index.js',
    }),
    [`node_modules/${library}/index.js`]: await bundle(join(packageRoot(), 'src/index.ts')),
  }
}
