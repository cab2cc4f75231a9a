// Times `shoal size` against a bare script that reads the same file by lines and counts distinct URLs.
// Usage: node test/bench/size.ts [--requests N] [--rounds N] [--tenfold]
import { execFileSync } from 'node:child_process'
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { mix32, seededRandom } from '../../src/core/util/random.ts'
import { integerArgument, readArguments } from '../../src/tools/cli/command.ts'
import { table } from '../../src/tools/cli/terminal.ts'

const CATALOGUE = 1_000_000
const ZIPF = 0.9
const MAIN = join(import.meta.dirname, '../../src/tools/cli/main.ts')
const BARE = `
  const urls = new Map()
  const lines = require('node:readline').createInterface({ input: require('node:fs').createReadStream(process.argv[1]) })
  lines.on('line', (line) => { const url = line.split(',')[2]; urls.set(url, (urls.get(url) ?? 0) + 1) })
  lines.on('close', () => console.log(JSON.stringify({ objects: urls.size - 1 })))`
const REPORT_MEMORY = `data:text/javascript,process.on('exit', () => console.log(process.resourceUsage().maxRSS))`

function zipfRanks(count) {
  const cumulative = new Float64Array(CATALOGUE)
  for (let rank = 0, sum = 0; rank < CATALOGUE; rank++) cumulative[rank] = sum += (rank + 1) ** -ZIPF
  const random = seededRandom(1)
  return new Uint32Array(count).map(() => {
    const target = random() * cumulative[CATALOGUE - 1]
    let low = 0
    for (let high = CATALOGUE - 1; low < high; ) {
      const middle = (low + high) >>> 1
      if (cumulative[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  })
}

function writeLog(path, ranks, repeats) {
  writeFileSync(path, 'time,client,url,size\n')
  let rows = ''
  for (let at = 0; at < ranks.length * repeats; at++) {
    const rank = ranks[at % ranks.length]
    const size = Math.round(2 ** (8 + (10 * mix32(rank)) / 2 ** 32))
    rows += `${(1.7e9 + at / 50).toFixed(3)},c${mix32(at) % 5000},https://example.com/objects/${rank},${size}\n`
    if (rows.length < 1e6) continue
    appendFileSync(path, rows)
    rows = ''
  }
  appendFileSync(path, rows)
}

function measure(args) {
  const start = performance.now()
  const output = execFileSync(process.execPath, ['--import', REPORT_MEMORY, ...args], { stdio: 'pipe' })
  const [json, kibibytes] = output.toString().trim().split('\n')
  const seconds = (performance.now() - start) / 1000
  return { seconds, megabytes: Math.round((kibibytes * 1024) / 1e6), objects: JSON.parse(json).objects }
}

const { values } = readArguments(process.argv.slice(2), {
  requests: { type: 'string', default: '5000000' },
  rounds: { type: 'string', default: '3' },
  tenfold: { type: 'boolean' },
})
const ranks = zipfRanks(integerArgument('--requests', values.requests, 1))
const rounds = integerArgument('--rounds', values.rounds, 1)
const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'))
const log = join(folder, 'zipf.csv')
try {
  writeLog(log, ranks, 1)
  const size = () => measure([MAIN, 'size', log, '--json'])
  const pairs = Array.from({ length: rounds }, () => [measure(['-e', BARE, log]), size()])
  const [bare, whole] = [0, 1].map(
    (side) => pairs.map((pair) => pair[side]).sort((a, b) => a.seconds - b.seconds)[rounds >> 1],
  )
  const rows = [
    ['Bare script', bare],
    ['shoal size', whole],
  ]
  if (values.tenfold) {
    writeLog(log, ranks, 10)
    rows.push(['shoal size, ten times the requests', size()])
  }
  const cells = rows.map(([name, { seconds, megabytes, objects }]) => [
    name,
    objects,
    seconds.toFixed(2),
    (seconds / bare.seconds).toFixed(2),
    megabytes,
  ])
  console.log(table([`Median of ${rounds}`, 'Objects', 'Seconds', 'To bare', 'Peak MB'], cells))
  if (whole.objects !== bare.objects || whole.seconds > 2 * bare.seconds || whole.megabytes >= 500) {
    console.error('Missed the target: the same objects, in at most twice the time and under 500 MB')
    process.exitCode = 1
  }
} finally {
  rmSync(folder, { recursive: true })
}
