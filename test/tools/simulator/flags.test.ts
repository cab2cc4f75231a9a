import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { run as dev } from '../../../src/tools/cli/dev.ts'
import { run as replay } from '../../../src/tools/cli/replay.ts'
import { run as simulate } from '../../../src/tools/cli/simulate.ts'
import { drive } from '../../../src/tools/simulator/replay/drive.ts'
import { save } from '../logs/helpers.ts'
import { printedBy } from './printed.ts'
import { scripted } from './scripted.ts'

const log = save('time,client,url,size\n1700000010,c,/a.js,10\n1700086410,c,/a.js,10\n', 'sparse.csv')

async function meansOf(...args: string[]): Promise<number[]> {
  const { results } = JSON.parse(await printedBy(simulate, log, '--warm-up', '1', '--json', ...args))
  return results.map(({ latency }) => latency.mean)
}

test('the cost of waking falls on the rows that have shields', async () => {
  expect(await meansOf()).toEqual([10, 25, 25, 10])
  expect(await meansOf('--wake', '40ms', '--isolates', '4', '--isolate-idle', '1m')).toEqual([10, 65, 65, 10])
})

test("a rule's purgeLag spares the URLs that it matches the check", async () => {
  const rule = (path: string): string[] => ['--set', `rules=[{"path":"${path}","purgeLag":"2d"}]`]
  expect(await meansOf(...rule('*.js'))).toEqual([10, 10, 10, 10])
  expect(await meansOf(...rule('*.css'))).toEqual([10, 25, 25, 10])
})

test.each([
  ['--isolates', '0', /--isolates is "0"; expected a whole number from 1 to 256/],
  ['--isolate-idle', '0s', /--isolate-idle is "0s"; expected a duration above 0/],
  ['--wake', 'slow', /--wake is "slow"; expected a duration/],
  ['--confirm', '1m', /--confirm is "1m"; expected a duration of at most 10s/],
])('every command refuses %s %s', async (flag, value, message) => {
  await expect(simulate([log, flag, value])).rejects.toThrow(message)
  await expect(replay([log, flag, value])).rejects.toThrow(message)
  await expect(dev([flag, value])).rejects.toThrow(message)
})

test('a replay in real time refuses a log that would take too long', async () => {
  await expect(replay([log, '--real-time'])).rejects.toThrow(/would take .* give fewer --requests/)
})

test('a replay in real time sends no request early', async () => {
  const server = createServer((_, response) => void response.writeHead(200, { connection: 'close' }).end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const edges = [{ colo: 'AMS', directUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }]
  const start = Date.now()
  const target = { edges, pushRound: async () => undefined }
  const { times } = await drive(scripted([0, 'AMS'], [0.2, 'AMS']), target, {
    concurrency: 2,
    realTime: true,
  })
  expect(times[1] - start).toBeGreaterThan(190)
})
