import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { type BuildOptions, build } from 'esbuild'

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

/** A Worker's modules as one script. */
export async function bundle(entry: string): Promise<string> {
  if (!existsSync(entry)) throw new Error(`the Worker's entry file ${entry} does not exist`)
  const { outputFiles } = await build({
    ...WORKER_BUILD,
    entryPoints: [entry],
    write: false,
    minify: true,
    external: [...WORKER_BUILD.external, HARNESSED],
    alias: { 'shoal:worker': HARNESSED },
  })
  return outputFiles[0]?.text ?? ''
}
