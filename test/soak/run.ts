import { parseArgs } from 'node:util'
import { loadOnOrigin } from './origin-load.ts'
import { soak } from './soak.ts'

const { values } = parseArgs({
  options: {
    requests: { type: 'string', default: '100000' },
    seed: { type: 'string', default: '1' },
    'requests-per-event': { type: 'string', default: '80' },
    log: { type: 'boolean' },
  },
})
const [requests, seed, requestsPerEvent] = [values.requests, values.seed, values['requests-per-event']].map(
  Number,
)
if (![requests, seed, requestsPerEvent].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run soak -- [--requests N] [--seed N] [--requests-per-event N] [--log]')
  process.exit(2)
}

const startedAt = Date.now()
const seconds = () => Math.round((Date.now() - startedAt) / 1000)
const progress = (done, problem) => {
  if (problem) console.error(problem)
  if (done % 5000 === 0) console.error(`${done} requests in ${seconds()} s`)
}
const { counts, problems, logged } = await soak({ seed, requests, requestsPerEvent, progress })
const load = await loadOnOrigin({ seed, lifetimes: Math.ceil(requests / 2000) })
problems.push(...load.problems)
Object.assign(counts, load.counts)
for (const problem of load.problems) console.error(problem)
if (values.log) console.error(logged.join('\n'))
for (const name of Object.keys(counts).sort()) console.log(`${String(counts[name]).padStart(8)}  ${name}`)
console.log(`${problems.length} problems in ${counts.requests} requests with seed ${seed}, in ${seconds()} s`)
process.exit(problems.length > 0 ? 1 : 0)
