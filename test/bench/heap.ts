import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { table } from '../../src/tools/cli/terminal.ts'
import { range } from '../support/dice.ts'
import { file } from '../support/files.ts'
import { edgesAt } from '../support/fleet.ts'
import { PATIENT, startSite } from '../support/site.ts'
import { freePort } from '../support/tools.ts'
import { inspector } from './inspector.ts'
import { verdict } from './wrk.ts'

const [MiB, READERS] = [2 ** 20, 200]
const ISOLATES = { edge: 'edge-IAD', shield: 'node-enam' }

const unsized = (route) => (request, response) => {
  const { writeHead } = response
  response.writeHead = (status, { 'content-length': _, ...headers }) =>
    writeHead.call(response, status, headers)
  return route(request, response)
}

/** What is alive: the JavaScript heap and the buffers outside it, after a collection. */
async function liveBytes(call) {
  await call('HeapProfiler.collectGarbage')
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
      const read = async (at) => {
        const response = await site.open(paths[at % 20])
        open.push(response)
        if (at >= pausedShare * READERS) await once(response.resume(), 'end')
      }
      let isDone = false
      const reading = Promise.all(range(READERS).map(read))
        .then(() => sleep(3000))
        .finally(() => {
          isDone = true
        })
      const most = calls.map(() => 0)
      while (!isDone) {
        for (const [at, call] of calls.entries()) most[at] = Math.max(most[at], await liveBytes(call))
        await sleep(250)
      }
      await reading
      for (const response of open) response.destroy()
      rows.push([readers, state, ...most.map((bytes) => Math.round(bytes / 1e6))])
      console.error(rows.at(-1).join(' '))
      await site.controls.advance(121_000)
    }
  }
  console.log(table(['readers', 'objects', 'edge, MB', 'shield, MB'], rows))
  verdict(
    'Most memory alive in one isolate, MB',
    Math.max(...rows.flatMap((row) => row.slice(2))),
    'at most',
    128,
  )
}
