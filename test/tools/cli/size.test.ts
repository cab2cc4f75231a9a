import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { adviseFromSample } from '../../../src/core/sizing/sample-advice.ts'
import { UsageError } from '../../../src/tools/cli/command.ts'
import { startProgress } from '../../../src/tools/cli/progress.ts'
import { run } from '../../../src/tools/cli/size.ts'
import { lru, randomRequests, simulate } from '../../core/sizing/plain-caches.ts'
import { folder, save } from '../logs/helpers.ts'

const requests = randomRequests(1, { length: 2000, objects: 100, largest: 1000 })
const rows = requests.map(({ key, size, cost, time }) => `${1.7e12 + time},c,${key},${size},${cost}\n`)
const csv = `time,client,url,size,cost\n${rows.join('')}broken\n`
const log = save(csv, 'access.csv')

async function size(...args) {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => printed.mockRestore())
  await run(args)
  return printed.mock.lastCall[0]
}

const sizeJson = async (...args) => JSON.parse(await size(...args, '--json'))

test('piped in, a log gives JSON alone, with the hits of a plain LRU at each size in the order asked', () => {
  const args = ['src/tools/cli/main.ts', 'size', '-', '--at', '8KiB,2kB', '--ttl', '50ms', '--json']
  const { status, stdout } = spawnSync(process.execPath, args, { input: csv, encoding: 'utf8' })
  expect(status).toBe(0)
  expect(JSON.parse(stdout)).toMatchObject({
    requests: 2000,
    objects: 100,
    skipped: 1,
    points: [8192, 2000].map((capacity) => simulate(requests, capacity, lru)),
  })
})

test('a sample of all the keys gives the same advice as the command', async () => {
  const { log: _, skipped, clients, notes, ...advice } = await sizeJson(log, '--ttl', '50ms', '--span', '2d')
  const fromSample = adviseFromSample({ requests, rate: 1, spanMs: 2 * 86_400_000 }, { ttlMs: 50 })
  expect({ ...advice, notes: fromSample.notes }).toEqual(JSON.parse(JSON.stringify(fromSample)))
  expect(notes).toEqual(expect.arrayContaining(fromSample.notes))
})

test('the text has the table, the skipped lines, the notes and a recommendation', async () => {
  const text = await size(log, '--at', '100,8KiB', '--ttl', '1s')
  expect(text).toMatch(
    new RegExp(`^8 KiB +${simulate(requests, 8192, lru).hits.toLocaleString('en-US')} `, 'm'),
  )
  expect(text).toMatch(/wrong number of columns +1 +access.csv:2002/)
  expect(text).toMatch(
    /100 B \(lower bound\).*below the largest object.*expiry are exact.*The cheapest capacity is/s,
  )
})

test('storage tiers and fixed costs decide the capacity', async () => {
  const own = [save('url,size\n/a,10\n/a,10\n/b,10\n/a,10\n'), '--miss-price', '4', '--egress-price', '0']
  const choice = async (...args) => (await sizeJson(...own, ...args)).recommended
  expect(await choice('--tiers', '10=1,20=6')).toMatchObject({
    capacity: 10,
    monthly: { cache: 1, origin: 12 },
  })
  expect(await choice('--tiers', '10=1,20=4')).toMatchObject({ capacity: 20, monthly: { total: 12 } })
  expect(await choice('--fixed-cost', '9')).toMatchObject({ capacity: 0, monthly: { total: 16 } })
})

test('the user is told how a cost column is read, and when the cache costs more than it saves', async () => {
  const small = save('url,size,cost\n/a,10,2\n/a,10,2\n')
  const text = await size(small)
  expect(text).toContain('2 requests (20 B) for 1 object (10 B)')
  expect(text).toContain('own cost counts as $1,')
  expect(text).toContain('costs more than it saves')
  expect(await size(small, '--cost-unit', '3')).not.toContain('costs more than it saves')
})

test('a price file changes only what it names', async () => {
  const prices = save('{"subscription": 7, "bytesStored": {"included": 0}}')
  const { bill, recommended } = await sizeJson(log, '--prices', prices, '--span', '30d')
  expect(bill.total).toBeCloseTo(7 + (recommended.capacity / 1e9) * 0.2, 12)
  await expect(size(log, '--prices', save('{"rowsWriten": {}}'))).rejects.toThrow('rowsWriten: unknown name')
})

test('the report and the whole curve are written to files', async () => {
  await size(log, '--html', `${folder}/size.html`, '--curve', `${folder}/curve.csv`)
  const page = readFileSync(`${folder}/size.html`, 'utf8')
  expect(page.match(/<polyline/g)).toHaveLength(8)
  expect(page).not.toMatch(/NaN|undefined|https?:/)
  const [, , ...step] = readFileSync(`${folder}/curve.csv`, 'utf8').split('\n')[900].split(',')
  expect(step.map(Number)).toEqual(Object.values(simulate(requests, Number(step[0]), lru)))
})

test.each([
  ['--at', '64MiB,big'],
  ['--ttl', '0'],
  ['--tiers', '10GB'],
  ['--egress-price', 'free'],
  ['--children', '0'],
  ['--interest', '0'],
  ['--columns', 'page=URL'],
  ['--time-format', 'iso'],
])('%s %s is wrong usage', async (flag, value) => {
  const error = await size(log, flag, value).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(UsageError)
  expect(error.message).toContain(flag)
})

test('what cannot be done is refused with its cause', async () => {
  await expect(size(log, '--curve', log)).rejects.toThrow('it is one of the inputs')
  await expect(size(log, '--html', `${folder}/none/size.html`)).rejects.toThrow('its folder does not exist')
  await expect(size(log, '--html', `${folder}/x`, '--curve', `${folder}/./x`)).rejects.toThrow('same file')
  await expect(size(log, '--prices', `${folder}/none.json`)).rejects.toThrow('none.json: no such file')
  await expect(size(save('url,size\n/a,1\n'), '--ttl', '1h')).rejects.toThrow('--ttl needs the time')
})

test('progress is silent at first, then throttled, and leaves a terminal clean', () => {
  let written = ''
  let now = 0
  const progress = startProgress({ isTTY: true, write: (text) => (written += text) }, () => now)
  for (now of [500, 1000, 1050]) progress.update('Reading', now / 2000)
  progress.done()
  expect(written).toBe('\r\x1b[KReading (50%)\r\x1b[K')
})
