import { spawnSync } from 'node:child_process'
import { delimiter } from 'node:path'
import { readManifest } from './contents.ts'

const TIMEOUT_MS = 5000

/** A checkout runs on a Node of its own from node_modules, which a new project will not have. */
function nodeOfShell(): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter)
  const PATH = folders.filter((folder) => !folder.includes('node_modules')).join(delimiter)
  const options = { env: { ...process.env, PATH }, encoding: 'utf8', timeout: TIMEOUT_MS } as const
  return /^v(\d+\.\d+\.\d+)/.exec(spawnSync('node', ['--version'], options).stdout ?? '')?.[1]
}

/** A warning if the Node that the user's shell finds cannot run a project. */
export function nodeWarnings(): string[] {
  const found = nodeOfShell()
  const needed = readManifest().engines.node.replace('>=', '')
  if (found === undefined || found.localeCompare(needed, 'en', { numeric: true }) >= 0) return []
  return [
    `your shell's Node is ${found}. The project needs Node ${needed} or later, for Shoal and for Wrangler.`,
  ]
}
