import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { build } from 'esbuild'

export const COMPATIBILITY_DATE = '2026-12-01'

/** The folder of this package, whether it runs from its sources or from its build. */
export function packageRoot(from = import.meta.dirname): string {
  return existsSync(join(from, 'package.json')) || dirname(from) === from ? from : packageRoot(dirname(from))
}

/** A Worker's modules as one script, built as Wrangler builds it. */
export async function bundle(entry: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    minify: true,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*', 'node:*', './worker.js'],
    alias: { 'shoal:worker': './worker.js' },
    loader: { '.html': 'text', '.txt': 'text' },
    logLevel: 'silent',
  })
  return outputFiles[0]?.text ?? ''
}
