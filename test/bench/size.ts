// Times `shoal size` and `shoal simulate` against a bare script that reads the same file by lines and counts
// distinct URLs, and checks that `simulate` gives what `size` promised for the settings that it recommends.
// Usage: node test/bench/size.ts [LOG] [--requests N] [--catalogue N] [--skew NUMBER] [--full]
// Without LOG it makes one up. --full also plays every URL, which takes minutes and gigabytes.
import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { mix32, seededRandom } from '../../src/core/util/random.ts'
import { integerArgument, readArguments } from '../../src/tools/cli/command.ts'
import { table } from '../../src/tools/cli/terminal.ts'
import { numberBetween } from '../../src/tools/cli/workload-options.ts'

const MAIN = join(import.meta.dirname, '../../src/tools/cli/main.ts')
const BARE = `
  const urls = new Map()
  const lines = require('node:readline').createInterface({ input: require('node:fs').createReadStream(process.argv[1]) })
  lines.on('line', (line) => { const url = line.split(',')[2]; urls.set(url, (urls.get(url) ?? 0) + 1) })
  lines.on('close', () => console.log(JSON.stringify({ objects: urls.size - 1 })))`
const REPORT_MEMORY = `data:text/javascript,import { isMainThread } from 'node:worker_threads';
  if (isMainThread) process.on('exit', () => console.log(process.resourceUsage().maxRSS))`

function zipfRanks(count, catalogue, skew) {
  const cumulative = new Float64Array(catalogue)
  for (let rank = 0, sum = 0; rank < catalogue; rank++) cumulative[rank] = sum += (rank + 1) ** -skew
  const random = seededRandom(1)
  return new Uint32Array(count).map(() => {
    const target = random() * cumulative[catalogue - 1]
    let low = 0
    for (let high = catalogue - 1; low < high; ) {
      const middle = (low + high) >>> 1
      if (cumulative[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  })
}

function writeLog(path, ranks) {
  writeFileSync(path, 'time,client,url,size\n')
  let rows = ''
  for (let at = 0; at < ranks.length; at++) {
    const rank = ranks[at]
    const size = Math.round(2 ** (8 + (10 * mix32(rank)) / 2 ** 32))
    rows += `${(1.7e9 + at / 50).toFixed(3)},c${mix32(at) % 5000},https://example.com/objects/${rank},${size}\n`
    if (rows.length < 1e6) continue
    appendFileSync(path, rows)
    rows = ''
  }
  appendFileSync(path, rows)
}

const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'))

function measure(args) {
  const start = performance.now()
  const options = { cwd: folder, stdio: 'pipe', maxBuffer: 2 ** 26 }
  const output = execFileSync(process.execPath, ['--import', REPORT_MEMORY, ...args], options)
  const [json, kibibytes] = output.toString().trim().split('\n')
  const seconds = (performance.now() - start) / 1000
  return { seconds, megabytes: Math.round((kibibytes * 1024) / 1e6), json: JSON.parse(json) }
}

const { values, positionals } = readArguments(process.argv.slice(2), {
  requests: { type: 'string', default: '5000000' },
  catalogue: { type: 'string', default: '1500000' },
  skew: { type: 'string', default: '0.88' },
  full: { type: 'boolean' },
})
const log = positionals[0] === undefined ? join(folder, 'zipf.csv') : resolve(positionals[0])
try {
  const count = (name) => integerArgument(`--${name}`, values[name], 1)
  const skew = numberBetween(0, 5)('--skew', values.skew)
  if (positionals.length === 0) writeLog(log, zipfRanks(count('requests'), count('catalogue'), skew))
  const shoal = (command, ...args) => measure([MAIN, command, log, '--json', ...args])
  const runs = new Map(positionals.length === 0 ? [['Bare script', measure(['-e', BARE, log])]] : [])
  runs.set('size --curves-only', shoal('size', '--curves-only'))
  runs.set('size', shoal('size'))
  const { deployment: promised, objects, requests } = runs.get('size').json
  const advised = Object.entries(promised.settings).flatMap(([key, value]) => [
    '--set',
    `${key}=${JSON.stringify(value)}`,
  ])
  runs.set('simulate', shoal('simulate'))
  runs.set('simulate, as advised', shoal('simulate', ...advised))
  if (values.full) runs.set('simulate --sample 1', shoal('simulate', '--sample', '1'))

  const shoalRow = (name) => runs.get(name).json.results?.[2] ?? runs.get(name).json.deployment
  const rows = [...runs].map(([name, { seconds, megabytes }]) => {
    const { hitRate, latency, monthlyCost } = shoalRow(name) ?? {}
    const figures = latency
      ? [hitRate * 100, latency.mean, monthlyCost.total].map((each) => each.toFixed(2))
      : []
    return [name, seconds.toFixed(1), (seconds / runs.get('size').seconds).toFixed(2), megabytes, ...figures]
  })
  console.log(`${requests} requests for ${objects} objects. Advised: ${JSON.stringify(promised.settings)}`)
  console.log(table(['', 'Seconds', 'To size', 'Peak MB', 'Hit rate', 'Mean ms', 'A month'], rows))

  const [sampled, given] = [shoalRow('simulate'), shoalRow('simulate, as advised')]
  const full = values.full ? shoalRow('simulate --sample 1') : undefined
  const apart = (a, b) => Math.abs(a / b - 1)
  const failures = [
    runs.has('Bare script') && runs.get('Bare script').json.objects !== objects && 'the objects differ',
    runs.get('simulate').seconds > 10 * runs.get('size').seconds &&
      'simulate takes over ten times as long as size',
    requests <= 5e6 && runs.get('simulate').megabytes >= 1000 && 'simulate takes over 1 GB',
    Math.abs(given.hitRate - promised.hitRate) > 0.02 && 'the hit rate is over 2 points from the promise',
    apart(given.monthlyCost.total, promised.monthlyCost.total) > 0.15 &&
      'the bill is over 15% from the promise',
    full && Math.abs(sampled.hitRate - full.hitRate) > 0.01 && "the sample's hit rate is over a point off",
    full && apart(sampled.latency.mean, full.latency.mean) > 0.05 && "the sample's latency is over 5% off",
  ].filter(Boolean)
  for (const failure of failures) console.error(`Failed: ${failure}`)
  if (failures.length > 0) process.exitCode = 1
} finally {
  rmSync(folder, { recursive: true })
}
