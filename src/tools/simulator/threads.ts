import { availableParallelism } from 'node:os'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import type { Outcome } from './outcome.ts'
import type { Scenario } from './scenario.ts'
import { simulate } from './simulate.ts'
import type { Workload } from './workload.ts'

/** Two rows take nearly all the time, and each thread holds a whole deployment: more would only cost memory. */
const MOST_THREADS = 2
/** Below this, starting a thread takes longer than the run. */
const WORTH_A_THREAD = 10_000
/** Smaller than V8's default, since each thread has its own. */
const YOUNG_GENERATION_MB = 48

interface Job {
  workload: Workload
  scenario: Scenario
}

type Message = { share: number } | { outcome: Outcome }

/** The same fields, with each typed array in memory that threads read without a copy. */
function shared<Fields extends object>(fields: Fields): Fields {
  const entries = Object.entries(fields).map(([name, value]) => {
    if (!ArrayBuffer.isView(value) || value.buffer instanceof SharedArrayBuffer) return [name, value]
    const buffer = new SharedArrayBuffer(value.byteLength)
    new Uint8Array(buffer).set(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))
    return [name, new (value.constructor as new (buffer: SharedArrayBuffer) => unknown)(buffer)]
  })
  return Object.fromEntries(entries)
}

/** A workload that `simulateAll` need not copy. */
export function shareable(workload: Workload): Workload {
  return shared({ ...workload, sample: workload.sample && shared(workload.sample) })
}

function inThread(job: Job, threads: Set<Worker>, onProgress: (share: number) => void): Promise<Outcome> {
  // This module is its own thread's entry, so it is found both as a source file and in a bundle.
  const thread = new Worker(new URL(import.meta.url), {
    workerData: { simulation: job },
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
  })
  threads.add(thread)
  return new Promise((resolve, reject) => {
    let outcome: Outcome | undefined
    thread.on('message', (message: Message) => {
      if ('share' in message) onProgress(message.share)
      else outcome = message.outcome
    })
    thread.on('error', (error: NodeJS.ErrnoException) => {
      const remedy = 'the simulation ran out of memory; play fewer URLs with a larger --sample'
      reject(error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? new Error(remedy) : error)
    })
    // Its memory is free only now, for the next thread.
    thread.on('exit', () => (outcome ? resolve(outcome) : reject(new Error('a simulation was stopped'))))
  })
}

/** Plays one workload under each scenario, side by side. The outcomes are the same on any machine. */
export async function simulateAll(
  given: Workload,
  scenarios: Scenario[],
  onProgress?: (share: number) => void,
): Promise<Outcome[]> {
  const isSmall = given.times.length < WORTH_A_THREAD
  const workload = isSmall ? given : shareable(given)
  const outcomes: Outcome[] = []
  const shares = scenarios.map(() => 0)
  const threads = new Set<Worker>()
  // Shoal's own rows take longest, so they start first.
  const slowness = ({ rival, settings }: Scenario): number => (rival ? 0 : 1 + Number(settings.push.enabled))
  const queue = [...scenarios.entries()].sort(([, a], [, b]) => slowness(b) - slowness(a))
  const work = async (): Promise<void> => {
    for (let next = queue.shift(); next; next = queue.shift()) {
      const [at, scenario] = next
      const report = (share: number): void => {
        shares[at] = share
        onProgress?.(shares.reduce((sum, each) => sum + each) / shares.length)
      }
      outcomes[at] = await (isSmall
        ? simulate(workload, scenario, report)
        : inThread({ workload, scenario }, threads, report))
    }
  }
  try {
    await Promise.all(
      Array.from({ length: isSmall ? 1 : Math.min(availableParallelism(), MOST_THREADS) }, work),
    )
  } finally {
    queue.length = 0
    await Promise.all([...threads].map((thread) => thread.terminate()))
  }
  return outcomes
}

if (!isMainThread && workerData?.simulation) {
  const { workload, scenario }: Job = workerData.simulation
  const send = (message: Message): void => parentPort?.postMessage(message)
  send({ outcome: await simulate(workload, scenario, (share) => send({ share })) })
}
