import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { ignore } from '../../src/core/util/async.ts'
import { table } from '../../src/tools/cli/terminal.ts'
import { range } from '../support/dice.ts'
import { file } from '../support/files.ts'
import { edgesAt } from '../support/fleet.ts'
import { PATIENT, startSite } from '../support/site.ts'
import { freePort } from '../support/tools.ts'
import { inspector } from './inspector.ts'
import { verdict } from './wrk.ts'

const [MiB, READERS, PHASE_MS] = [2 ** 20, 200, 20_000]
const ISOLATES = { edge: 'edge-IAD', shield: 'node-enam' }

const unsized = (route) => (request, response) => {
  const { writeHead } = response
  response.writeHead = (status, { 'content-length': _, ...headers }) =>
    writeHead.call(response, status, headers)
  return route(request, response)
}

/** What is alive: the JavaScript heap and the buffers outside it, after a collection. */
async function liveBytes(call) {
  // The runtime never answers collectGarbage, but a snapshot collects first.
  await call('HeapProfiler.takeHeapSnapshot')
  const { usedSize, embedderHeapUsedSize = 0, backingStorageSize } = await call('Runtime.getHeapUsage')
  return usedSize + embedderHeapUsedSize + backingStorageSize
}

/** 200 readers of 20 large objects, whole, sliced and of unknown length: first cold, then stored. */
export async function heap(defer) {
  const inspectorPort = await freePort()
  const site = defer(
    await startSite(
      { ...PATIENT, shield: { ...PATIENT.shield, capacity: '2GiB' } },
      { ...edgesAt('IAD'), inspectorPort },
    ),
  )
  const calls = await Promise.all(
    Object.values(ISOLATES).map(async (name) => defer(await inspector(inspectorPort, name)).call),
  )
  const rows = []
  for (const [readers, pausedShare] of [
    ['fast', 0],
    ['half paused', 0.5],
    ['paused', 1],
  ]) {
    const kinds = [
      () => file(13 * MiB),
      () => file(20 * MiB),
      () => unsized(file(20 * MiB, { ranges: false })),
    ]
    const paths = range(20).map((at) => site.origin.serve(kinds[at % 3]()))
    for (const state of ['cold', 'stored']) {
      const open = []
      const abort = new AbortController()
      setMaxListeners(0, abort.signal)
      const read = async (at) => {
        const response = await site.open(paths[at % 20], { signal: abort.signal })
        response.on('error', ignore)
        open.push(response)
        if (at >= pausedShare * READERS) response.resume()
      }
      const opening = Promise.allSettled(range(READERS).map(read))
      const most = calls.map(() => 0)
      for (const until = Date.now() + PHASE_MS; Date.now() < until; await sleep(700)) {
        for (const [at, call] of calls.entries()) most[at] = Math.max(most[at], await liveBytes(call))
      }
      abort.abort()
      await opening
      rows.push([readers, state, open.length, ...most.map((bytes) => Math.round(bytes / 1e6))])
      await site.controls.advance(121_000)
    }
  }
  console.log(table(['readers', 'objects', 'begun', 'edge, MB', 'shield, MB'], rows))
  verdict(
    'Most memory alive in one isolate, MB',
    Math.max(...rows.flatMap((row) => row.slice(3))),
    'at most',
    128,
  )
}
