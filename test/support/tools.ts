import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:net'
import { delimiter, join } from 'node:path'

/**
 * The path of a program on PATH. With none it says that the tests which need it are left out, or
 * throws if SHOAL_REQUIRE_TOOLS=1, as in CI.
 */
export function findTool(title, names = [title]) {
  const folders = (process.env.PATH ?? '').split(delimiter)
  const path = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync)
  if (path) return path
  if (process.env.SHOAL_REQUIRE_TOOLS === '1') throw new Error(`${title} is required, but is not on PATH`)
  // Vitest hides the console of a file whose tests are all skipped.
  process.stderr.write(`${title} is not on PATH, so the tests that need it are left out.\n`)
  return undefined
}

/** For a program that cannot be told to take any port. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}
