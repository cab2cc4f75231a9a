import { existsSync, rmSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { build } from 'esbuild'
import manifest from '../../package.json' with { type: 'json' }
import { ROOT } from '../support/command.ts'
import { freePort } from '../support/tools.ts'
import { PURGE_TOKEN } from './application.ts'
import { proxyTo, SITES, write } from './servers.ts'
import { complete, startService } from './services.ts'

const SITE = join(SITES, 'nextjs')
const NEXT = join(SITE, 'node_modules/next/dist/bin/next')

function installPackages() {
  // One of Shoal's dependencies brings an npm that is too old for the lock file.
  const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'))
  return complete(['npm', 'ci', '--no-audit', '--no-fund'], {
    cwd: SITE,
    env: { PATH: folders.join(delimiter) },
  })
}

/** Gives the site `shoal-cache/next` as it is in this checkout, since `dist` may be older. */
async function installExport() {
  const folder = join(SITE, 'node_modules', manifest.name)
  const outfile = join(folder, manifest.exports['./next'].default)
  const entryPoints = [join(ROOT, 'src/tools/next/index.ts')]
  await build({ entryPoints, outfile, bundle: true, format: 'esm', platform: 'neutral' })
  write(folder, 'package.json', JSON.stringify(manifest))
}

/** A production build of sites/nextjs. It is made in place, since Turbopack follows no link out of a site. */
export async function startNextjs({ folder, url, later }) {
  if (!existsSync(NEXT)) await installPackages()
  await installExport()
  const env = {
    NODE_ENV: 'production',
    NEXT_TELEMETRY_DISABLED: '1',
    // Else it may ask the registry for compilers that it thinks the lock file lacks.
    NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
    SHOAL_URL: url,
    SHOAL_PURGE_TOKEN: PURGE_TOKEN,
    REEF_FOLDER: folder,
  }
  // An earlier run's edits are in its cache.
  rmSync(join(SITE, '.next'), { recursive: true, force: true })
  await complete([process.execPath, NEXT, 'build'], { cwd: SITE, env })
  const [host, port] = ['127.0.0.1', await freePort()]
  const command = [process.execPath, NEXT, 'start', '--hostname', host, '--port', String(port)]
  later(await startService(command, { host, port }, { cwd: SITE, env }))
  return { locations: proxyTo(port) }
}
