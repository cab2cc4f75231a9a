import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type BuildOptions, build, type Plugin } from 'esbuild'
import { SETTINGS_FILE } from '../../core/settings/sources.ts'

export const COMPATIBILITY_DATE = '2026-12-01'
/** What the harness calls the Worker that it wraps. */
const HARNESSED = './worker.js'

/** The folder of this package, whether it runs from its sources or from its build. */
export function packageRoot(from = import.meta.dirname): string {
  return existsSync(join(from, 'package.json')) || dirname(from) === from ? from : packageRoot(dirname(from))
}

/** How Wrangler builds a Worker. */
export const WORKER_BUILD = {
  bundle: true,
  format: 'esm',
  target: 'es2024',
  conditions: ['workerd', 'worker', 'browser'],
  external: ['cloudflare:*', 'node:*'],
  loader: { '.html': 'text', '.txt': 'text' },
  logLevel: 'silent',
} satisfies BuildOptions

function inPlaceOfSettingsFile(settings: object): Plugin {
  const name = 'settings'
  return {
    name,
    setup(builder) {
      builder.onResolve({ filter: /\.json$/ }, ({ path }) =>
        path === `../${SETTINGS_FILE}` ? { path, namespace: name } : undefined,
      )
      builder.onLoad({ filter: /./, namespace: name }, () => ({
        contents: JSON.stringify(settings),
        loader: 'json',
      }))
    },
  }
}

/** A Worker's modules as one script. `settings` stand in for the shoal.json that Shoal's own Worker imports. */
export async function bundle(entry: string, settings?: object): Promise<string> {
  if (!existsSync(entry)) throw new Error(`the Worker's entry file ${entry} does not exist`)
  const { outputFiles } = await build({
    ...WORKER_BUILD,
    entryPoints: [entry],
    write: false,
    minify: true,
    external: [...WORKER_BUILD.external, HARNESSED],
    alias: { 'shoal:worker': HARNESSED },
    plugins: settings && [inPlaceOfSettingsFile(settings)],
  })
  return outputFiles[0]?.text ?? ''
}
