import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { packageRoot } from '../../fleet/bundle.ts'
import { buildPackage } from './build.ts'

export interface Manifest {
  name: string
  version: string
  files: string[]
  engines: { node: string }
  devDependencies: Record<string, string>
}

export function readManifest(): Manifest {
  return JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'))
}

function filesAt(path: string, name: string): [name: string, content: Buffer][] {
  const kind = statSync(path, { throwIfNoEntry: false })
  if (!kind?.isDirectory()) return kind ? [[name, readFileSync(path)]] : []
  return readdirSync(path)
    .filter((child) => !child.startsWith('.'))
    .sort()
    .flatMap((child) => filesAt(join(path, child), `${name}/${child}`))
}

async function freshBuild(): Promise<[name: string, content: Buffer][]> {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-build-'))
  try {
    await buildPackage(folder)
    return filesAt(folder, 'dist')
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** The files of the package that is running, as `npm pack` would choose them. */
export async function packageContents(): Promise<Map<string, Buffer>> {
  const root = packageRoot()
  // Only a checkout has a tsconfig.json, and its last build may be older than its sources.
  const build = existsSync(join(root, 'tsconfig.json')) ? await freshBuild() : undefined
  const names = ['package.json', 'README.md', 'LICENSE', ...readManifest().files]
  return new Map(
    names.flatMap((name) => (name === 'dist' && build ? build : filesAt(join(root, name), name))),
  )
}
