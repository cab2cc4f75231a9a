import { afterAll, expect, onTestFinished, test } from 'vitest'
import { open, send } from '../support/client.ts'
import { PATIENTLY, startDev, temporaryFolder } from '../support/command.ts'
import { noise } from '../support/files.ts'
import { eventually, shieldsOf } from '../support/fleet.ts'
import { cacheable, startOrigin } from '../support/origin.ts'

const state = temporaryFolder(afterAll)

/** The command leads a process group of its own, which holds its workerd and nothing else. */
async function kill({ pid, ended }) {
  process.kill(-pid, 'SIGKILL')
  await ended
}

test('after kill -9, stored objects are whole, half-stored ones are gone, and purges hold', async () => {
  const origin = await startOrigin()
  onTestFinished(origin.stop)
  // A restart takes longer than this lag, so the promise is due by then.
  const args = ['--origin', origin.url, '--state', state, '--set', 'purge.maxLag=400ms', ...PATIENTLY]
  let dev = await startDev(args)
  onTestFinished(() => dev.stop())
  const get = (path, colo) => send(dev.url + path, { headers: { 'shoal-colo': colo } })
  const admin = (route, options) =>
    send(`${dev.url}/_shoal/${route}`, { ...options, headers: { authorization: `Bearer ${dev.adminToken}` } })

  const stored = [0, 900, 300_000, 2_500_000].map((size, index) => {
    const bytes = noise(size, index)
    return { bytes, path: origin.serve(cacheable(bytes)) }
  })
  const purged = origin.serve(cacheable('old', { 'cache-tag': 'news' }))
  for (const path of [...stored.map((object) => object.path), purged]) {
    await get(path, 'AMS')
    await eventually(async () => (await get(path, 'AMS')).trail).toEqual([expect.stringContaining('; hit')])
    expect(shieldsOf(await get(path, 'LHR'))).toEqual(['weur hit'])
  }
  const whole = noise(3_000_000, 9)
  const half = origin.serve((_, response) => {
    response.writeHead(200, { ...cacheable().headers, 'content-length': whole.length })
    response.write(whole.subarray(0, 2_000_000))
  })
  const arriving = (await open(dev.url + half)).on('error', () => undefined)
  let received = 0
  arriving.on('data', (chunk) => (received += chunk.length))
  await eventually(() => received).toBe(2_000_000)
  expect((await admin('purge', { method: 'POST', body: '{"tags":["news"]}' })).status).toBe(200)
  await kill(dev)

  origin.serve(cacheable('new'), purged)
  origin.serve(cacheable(whole), half)
  const { url } = dev
  dev = await startDev(args)
  expect(dev.url).toBe(url)
  for (const colo of ['AMS', 'LHR', 'IAD']) {
    for (const { path, bytes } of stored) expect((await get(path, colo)).bytes.equals(bytes)).toBe(true)
    expect((await get(purged, colo)).text).toBe('new')
    expect((await get(half, colo)).bytes.equals(whole)).toBe(true)
  }
  expect(stored.map(({ path }) => origin.count(path))).toEqual([1, 1, 1, 1])
}, 180_000)
