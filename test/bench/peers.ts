import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { bundle, COMPATIBILITY_DATE } from '../../src/tools/fleet/bundle.ts'
import { freePort } from '../support/tools.ts'
import { isInstalled } from './wrk.ts'

/** Three constant Workers, a bare Cache API Worker and Hono's middleware, each on a direct port. */
export async function startBaselines() {
  const script = await bundle(join(import.meta.dirname, 'baseline-worker.ts'))
  const names = ['constant', 'same', 'reading', 'cache', 'hono']
  const workers = names.map((name) => ({
    name,
    script,
    modules: true,
    compatibilityDate: COMPATIBILITY_DATE,
    bindings: { KIND: name },
    unsafeDirectSockets: [{ host: '127.0.0.1' }],
  }))
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({ host: '127.0.0.1', port: 0, cf: false, workers }),
  )
  const urls = await Promise.all(
    names.map(async (name) => [name, (await miniflare.unsafeGetDirectURL(name)).origin]),
  )
  return { ...Object.fromEntries(urls), stop: () => miniflare.dispose() }
}

const COMMANDS = {
  varnishd: (folder, port, origin) => [
    '-F',
    '-n',
    join(folder, 'work'),
    '-T',
    'none',
    '-a',
    `127.0.0.1:${port}`,
    '-b',
    origin.host,
    '-s',
    'malloc,32m',
  ],
  nginx(folder, port, origin) {
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (kind) => `${kind}_temp_path ${kind};`,
    )
    const server = `server { listen 127.0.0.1:${port}; location / { proxy_pass ${origin.origin}; proxy_cache main; } }`
    const http = `access_log off; ${paths.join(' ')} proxy_cache_path cache keys_zone=main:1m; ${server}`
    writeFileSync(join(folder, 'nginx.conf'), `daemon off; pid pid; events {} http { ${http} }`)
    return ['-p', folder, '-c', 'nginx.conf', '-e', 'errors']
  },
}

/** Varnish or nginx in front of the origin; undefined if it is not installed. */
export async function startProxy(command, originUrl) {
  if (!isInstalled(command)) return undefined
  const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'))
  chmodSync(folder, 0o755)
  const port = await freePort()
  const child = spawn(command, COMMANDS[command](folder, port, new URL(originUrl)), { stdio: 'ignore' })
  const exited = once(child, 'exit')
  const stop = async () => {
    child.kill()
    await exited
    rmSync(folder, { recursive: true })
  }
  const url = `http://127.0.0.1:${port}`
  for (let tries = 0; tries < 100; tries++) {
    if (await fetch(url, { method: 'HEAD' }).catch(() => undefined)) return { url, stop }
    await sleep(100)
  }
  await stop()
  throw new Error(`${command} did not start`)
}
