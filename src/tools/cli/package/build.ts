import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import { packageRoot, WORKER_BUILD } from '../../fleet/bundle.ts'

function writeDeclarations(root: string, folder: string): void {
  const compiler = join(createRequire(import.meta.url).resolve('typescript/package.json'), '../bin/tsc')
  const args = [compiler, '-p', join(root, 'src/tools/cli/package/tsconfig.types.json'), '--outDir', folder]
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  if (status !== 0) throw new Error(`the type declarations cannot be built:\n${stdout}${stderr}`)
}

async function writeSchemas(folder: string): Promise<void> {
  // Its library is a tool of the checkout, which an installed Shoal lacks.
  const { jsonSchemas } = await import('./json-schema.ts')
  for (const [name, schema] of Object.entries(jsonSchemas())) {
    writeFileSync(join(folder, name), `${JSON.stringify(schema, null, 2)}\n`)
  }
}

/** Compiles what `bin` and `exports` name, since Node strips no types under node_modules. */
export async function buildPackage(outdir: string): Promise<void> {
  const root = packageRoot()
  const shared = { absWorkingDir: root, outbase: 'src', outdir, packages: 'external' } as const
  await build({ ...WORKER_BUILD, ...shared, entryPoints: ['src/index.ts'] })
  await build({
    ...shared,
    entryPoints: ['src/tools/cli/main.ts', 'src/tools/fleet/fleet.ts'],
    bundle: true,
    splitting: true,
    chunkNames: 'chunks/[name]-[hash]',
    format: 'esm',
    platform: 'node',
    target: 'node22',
    loader: WORKER_BUILD.loader,
    logLevel: 'silent',
  })
  // One file with no imports: it names itself as Next.js's cache handler, which is also bundled for middleware.
  await build({
    ...shared,
    entryPoints: ['src/tools/next/index.ts'],
    bundle: true,
    format: 'esm',
    platform: 'neutral',
    logLevel: 'silent',
  })
  await writeSchemas(outdir)
  writeDeclarations(root, join(outdir, 'types'))
}
