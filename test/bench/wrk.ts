import { execFile, execFileSync, spawnSync } from 'node:child_process'
import { promisify } from 'node:util'

export const SECONDS = Number(process.env.BENCH_SECONDS ?? 3)
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5)

export function isInstalled(command) {
  return spawnSync('sh', ['-c', 'command -v "$0"', command]).status === 0
}

/** One run of `wrk -t1 -c16`. It rejects if any reply was an error. */
export async function wrk({ url, script, args = [], headers = {} }, seconds = SECONDS) {
  const flags = ['-t1', '-c16', `-d${seconds}s`, '--timeout', '20s', ...(script ? ['-s', script] : [])]
  for (const [name, value] of Object.entries(headers)) flags.push('-H', `${name}: ${value}`)
  const { stdout } = await promisify(execFile)('wrk', [...flags, url, '--', ...args.map(String)])
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`${url} gave errors:\n${stdout}`)
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]),
    requests: Number(/(\d+) requests in/.exec(stdout)[1]),
  }
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]
}

/** Runs the targets in turn, round after round, so that a change in the machine's speed hits them all. */
export async function interleaved(targets) {
  const rates = Object.fromEntries(Object.keys(targets).map((name) => [name, []]))
  let requests = {}
  for (let round = -1; round < ROUNDS; round++) {
    for (const [name, target] of Object.entries(targets)) {
      const run = await wrk(typeof target === 'function' ? target() : target)
      requests = { ...requests, [name]: (requests[name] ?? 0) + run.requests }
      // The first round only warms up.
      if (round >= 0) rates[name].push(run.rate)
    }
  }
  return {
    requests,
    rate: (name) => Math.round(median(rates[name])),
    ratio: (name, base) => median(rates[name].map((rate, round) => rate / rates[base][round])),
  }
}

/**
 * The rate of `other` against that of `base`, for differences that are smaller than the machine's own moods. Both are
 * loaded at once, and this process's runtimes share one core, so each meets the same machine. Needs Linux.
 */
export async function sideBySide(base, other) {
  const runtimes = execFileSync('pgrep', ['-P', String(process.pid), 'workerd'], { encoding: 'utf8' })
  for (const pid of runtimes.trim().split('\n')) execFileSync('taskset', ['-a', '-p', '-c', '0', pid])
  const ratios = []
  for (let round = -1; round < ROUNDS; round++) {
    const [first, second] = await Promise.all([wrk(base), wrk(other)])
    if (round >= 0) ratios.push(second.rate / first.rate)
  }
  return median(ratios)
}

export function verdict(what, value, bound, target) {
  const isMet = bound === 'at least' ? value >= target : value <= target
  console.log(
    `${what}: ${value.toFixed(value < 0.1 ? 3 : 2)} (target: ${bound} ${target}${isMet ? '' : ', MISSED'})`,
  )
}
