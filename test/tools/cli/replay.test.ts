import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { run } from '../../../src/tools/cli/replay.ts'
import { drive } from '../../../src/tools/simulator/replay/drive.ts'
import { bodyOf } from '../../../src/tools/simulator/replay/site.ts'
import { PATIENTLY } from '../../support/command.ts'
import { save } from '../logs/helpers.ts'
import { printedBy } from '../simulator/printed.ts'

test('a real fleet fetches each object once, as the simulator says, and every body is right', async () => {
  const rows = Array.from({ length: 90 }, (_, at) => `c${at % 7},/o${at % 12},${1000 * (1 + (at % 12))}\n`)
  const log = save(`client,url,size\n${rows.join('')}`, 'access.csv')
  const args = [log, '--requests', '60', '--set', 'topology.preset=single', '--html', `${log}.html`, '--json']
  const result = JSON.parse(await printedBy(run, ...args, ...PATIENTLY))
  const fetched = { originFetches: 12, originBytes: 78_000 }
  expect(result).toMatchObject({ requests: 60, wrong: 0, ...fetched, simulated: fetched })
  expect(result.rowsWritten).toBeGreaterThanOrEqual(12)
  expect(readFileSync(`${log}.html`, 'utf8')).toContain('Every body was right')
})

test("a wrong status, a short body and another object's bytes are each found", async () => {
  const bodies = [bodyOf(0, 50), bodyOf(1, 49), bodyOf(0, 50)]
  const server = createServer(({ url = '' }, response) => {
    const body = bodies[Number(url.at(-1))]
    response.writeHead(body ? 200 : 502, { connection: 'close' }).end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const edges = [{ colo: 'AMS', directUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }]
  const workload = {
    times: new Float64Array(4),
    objects: Uint32Array.of(0, 1, 2, 3),
    readers: new Uint32Array(4),
    colos: [],
    sizes: new Float64Array(4).fill(50),
  }
  const { examples } = await drive(workload, { edges, pushRound: async () => undefined }, { concurrency: 1 })
  expect(examples).toEqual([
    'request 2 at AMS: 49 bytes instead of 50',
    'request 3 at AMS: the wrong bytes',
    'request 4 at AMS: status 502',
  ])
})

test('mistakes are named before a fleet starts', async () => {
  await expect(run(['--workload', 'zipf', '--ttl', '1500ms'])).rejects.toThrow(/whole seconds/)
  await expect(run(['--workload', 'zipf', '--concurrency', '0'])).rejects.toThrow(/from 1 to 64/)
  await expect(run(['--workload', 'zipf', '--set', 'lookup=gossip'])).rejects.toThrow(/setting lookup/)
})
