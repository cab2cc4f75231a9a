import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants, readdirSync } from 'node:fs'
import { connect } from 'node:net'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { succeed } from '../support/command.ts'

const START_MS = 90_000
const STEP_MS = 400_000
const POLL_MS = 50

/** The path of the first program whose name matches. Debian keeps servers off a user's PATH. */
export function programLike(pattern) {
  for (const folder of [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']) {
    try {
      const path = join(
        folder,
        readdirSync(folder).find((name) => pattern.test(name)),
      )
      accessSync(path, constants.X_OK)
      return path
    } catch {
      // The folder is missing, or lacks the program.
    }
  }
  throw new Error(`no program matches ${pattern}; .ci/run lists the packages to install`)
}

/** Runs a step of an installation, which is slow on a busy machine. */
export function complete(command, options) {
  return succeed(command, { timeout: STEP_MS, ...options })
}

async function accepts(address) {
  const socket = connect(address)
  const isOpen = await once(socket, 'connect').then(
    () => true,
    () => false,
  )
  socket.destroy()
  return isOpen
}

/** Runs a server in the foreground, and gives the function that stops it once `address` takes connections. */
export async function startService([file, ...args], address, { cwd, env } = {}) {
  const stdio = ['ignore', 'ignore', 'pipe']
  const child = spawn(file, args, { stdio, cwd, env: { ...process.env, ...env } })
  let output = ''
  child.stderr.on('data', (chunk) => {
    output += chunk
  })
  const ended = once(child, 'exit')
  const stop = async () => {
    child.kill()
    await ended
  }
  const deadline = Date.now() + START_MS
  while (!(await accepts(address))) {
    if (child.exitCode !== null || Date.now() > deadline) {
      await stop()
      throw new Error(`${file} did not start:\n${output}`)
    }
    await sleep(POLL_MS)
  }
  return stop
}
