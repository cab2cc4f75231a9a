// Usage: npm run bench [-- PART...]. BENCH_SECONDS and BENCH_ROUNDS set the length of each comparison.

import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { bundle, packageRoot } from '../../src/fleet/bundle.ts'
import { bill } from './bill.ts'
import { hits, purges } from './hits.ts'
import { rows, scale } from './shields.ts'
import { isInstalled, verdict } from './wrk.ts'

async function size() {
  const script = await bundle(join(packageRoot(), 'workers/index.ts'))
  verdict('Bundle, KiB gzipped', gzipSync(script).length / 1024, 'at most', 150)
}

const PARTS = { hits, purges, rows, scale, bill, size }
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
const unknown = wanted.find((name) => !Object.hasOwn(PARTS, name))
if (unknown || !isInstalled('wrk')) {
  console.error(
    unknown
      ? `No part is called ${unknown}; expected ${Object.keys(PARTS).join(', ')}`
      : 'Install wrk first.',
  )
  process.exit(2)
}

for (const name of wanted) {
  const started = []
  const defer = (server) => {
    started.unshift(server)
    return server
  }
  console.log(`\n# ${name}`)
  try {
    await PARTS[name](defer)
  } finally {
    for (const server of started) await server?.stop()
  }
}
