import { type ChildProcess, spawn } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import type { Socket } from 'node:net'
import { basename } from 'node:path'
import { ignore } from '../../core/util/async.ts'

let isWatching = false

/** The shell reads a line if the runtime ends first, and meets the end of its input if this process does. */
function guard(runtime: ChildProcess): void {
  if (basename(runtime.spawnfile) !== 'workerd') return
  const shell = spawn('sh', ['-c', 'read -r line || kill -9 "$0"', String(runtime.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  shell.on('error', ignore).unref()
  const input = shell.stdin as Socket
  input.on('error', ignore).unref()
  runtime.once('exit', () => input.end('\n'))
}

/** A runtime that outlived `kill -9` of its parent would keep the port and the state folder. */
export function endRuntimeWithThisProcess(): void {
  if (isWatching) return
  isWatching = true
  // Miniflare does not give out its child, and this channel is Node's own notice of one.
  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process
    child.once('spawn', () => guard(child))
  })
}
