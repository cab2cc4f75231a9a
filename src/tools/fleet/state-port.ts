import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { LOOPBACK } from './layout.ts'

// The port is part of every cached URL, so stored objects are found only under the port that stored them.
const PORT_FILE = 'port'

/** The port that a state folder was last served on, if that is free; otherwise 0, for any. */
export async function earlierPort(state: string | undefined): Promise<number> {
  if (state === undefined || !existsSync(join(state, PORT_FILE))) return 0
  const port = Number(readFileSync(join(state, PORT_FILE), 'utf8'))
  try {
    const probe = createServer().listen(port, LOOPBACK)
    await once(probe, 'listening')
    await once(probe.close(), 'close')
    return port
  } catch {
    return 0
  }
}

export function rememberPort(state: string | undefined, port: string): void {
  if (state === undefined) return
  mkdirSync(state, { recursive: true })
  writeFileSync(join(state, PORT_FILE), port)
}
