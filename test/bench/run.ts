// Usage: npm run bench [-- PART...]. BENCH_SECONDS and BENCH_ROUNDS set the length of each comparison.

import { execFileSync } from 'node:child_process'
import { bill } from './bill.ts'
import { heap } from './heap.ts'
import { hits, presets, purges } from './hits.ts'
import { calls, free, idle, route } from './quiet.ts'
import { rows, scale } from './shields.ts'
import { isInstalled, verdict } from './wrk.ts'

function size() {
  const env = { ...process.env, WRANGLER_SEND_METRICS: 'false' }
  const report = execFileSync('wrangler', ['deploy', '--dry-run'], { env, encoding: 'utf8' })
  verdict('Bundle, KiB gzipped', Number(/gzip: ([\d.]+) KiB/.exec(report)[1]), 'at most', 150)
}

const PARTS = { hits, presets, purges, idle, route, calls, free, rows, scale, heap, bill, size }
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
