import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'

export const ROOT = join(import.meta.dirname, '../..')
export const SHOAL = [process.execPath, join(ROOT, 'src/tools/cli/main.ts')]
export const WRANGLER = [process.execPath, join(ROOT, 'node_modules/wrangler/bin/wrangler.js')]
/** With this, a loaded machine makes no shield look dead. */
export const PATIENTLY = ['--set', 'shield.timeout=20s']

/** Wrangler's banner would look for a newer release. */
const OFFLINE = {
  WRANGLER_SEND_METRICS: 'false',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  WRANGLER_HIDE_BANNER: 'true',
}

function launch([file, ...args], { env, ...options } = {}) {
  const environment = { ...process.env, SHOAL_ADMIN_TOKEN: '', ...OFFLINE, ...env }
  return spawn(file, args, { stdio: ['ignore', 'pipe', 'pipe'], env: environment, ...options })
}

/** Runs a command to its end. */
export async function run(command, options) {
  const child = launch(command, { timeout: 50_000, ...options })
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ])
  return { status, stdout, stderr }
}

/** Like `run`, but a failure throws what the command printed. */
export async function succeed(command, options) {
  const { status, stdout, stderr } = await run(command, options)
  if (status !== 0) throw new Error(`${command.join(' ')} exited with ${status}:\n${stdout}${stderr}`)
  return stdout
}

/** Starts a `shoal dev` in a process group of its own, and resolves at its first line of output. */
export async function startCommand(command, options) {
  const child = launch(command, { detached: true, ...options })
  const lines = []
  const output = createInterface(child.stdout).on('line', (line) => lines.push(line))
  const ended = Promise.all([once(child, 'close'), text(child.stderr)]).then(([[status], stderr]) => ({
    status,
    lines,
    stderr,
  }))
  await Promise.race([once(output, 'line'), ended])
  if (lines.length === 0) throw new Error(`${command.join(' ')} did not start: ${(await ended).stderr}`)
  return {
    pid: child.pid,
    firstLine: lines[0],
    ended,
    stop(signal = 'SIGTERM') {
      child.kill(signal)
      return ended
    },
  }
}

/** A `shoal dev --json` on any free port, with the fields of its line. */
export async function startDev(args = [], { shoal = SHOAL, ...options } = {}) {
  const started = await startCommand([...shoal, 'dev', '--port', '0', '--json', ...args], options)
  return { ...started, ...JSON.parse(started.firstLine) }
}

/** An empty folder outside the checkout. `later` is given its removal, as `afterAll` can be. */
export function temporaryFolder(later) {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-test-'))
  later(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}
