import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { ObjectIndex } from '../../../src/core/util/object-index.ts'
import { textBytes } from '../../../src/tools/logs/bytes.ts'
import { MAX_LINE_BYTES, readLines } from '../../../src/tools/logs/lines.ts'
import { LogReader } from '../../../src/tools/logs/log-reader.ts'
import { logWarnings } from '../../../src/tools/logs/summary.ts'
import { DISORDERED_WINDOW } from '../../../src/tools/logs/time-order.ts'
import { dice } from '../../support/dice.ts'
import { folder, read, save } from './helpers.ts'

const CLEAN = 'time,client,url,size\n1709647629,c1,/café,100\n1709647630.5,c2,/b,2000\n'
const RECORDS = [
  { time: 1709647629000, client: 'c1', url: '/café', size: 100 },
  { time: 1709647630500, client: 'c2', url: '/b', size: 2000 },
]
const utf16 = (text) => Buffer.from(text, 'utf16le')
const csvOf = (rows) => `time,url,size\n${rows.map(({ time, url }) => `${time / 1000},${url},1\n`).join('')}`

test.each(
  Object.entries({
    'as it is': CLEAN,
    gzipped: gzipSync(CLEAN),
    'as two gzip members': Buffer.concat([gzipSync(CLEAN.slice(0, 30)), gzipSync(CLEAN.slice(30))]),
    'with a byte-order mark': `\ufeff${CLEAN}`,
    'in UTF-16': utf16(`\ufeff${CLEAN}`),
    'in gzipped big-endian UTF-16 with no mark': gzipSync(utf16(CLEAN).swap16()),
    'in Latin-1': Buffer.from(CLEAN, 'latin1'),
    'with colour codes': CLEAN.replace(/^\d+/gm, '\x1b[32m$&\x1b[0m'),
    'with CRLF': CLEAN.replaceAll('\n', '\r\n'),
    'with CR': CLEAN.replaceAll('\n', '\r'),
    'with no last line end': CLEAN.trim(),
    'with semicolons and decimal commas': `sep=;\n${CLEAN.replaceAll(',', ';').replace('.', ',')}`,
    'with a loud, padded header': CLEAN.replace('time,client,url,size', ' TIME , Client,"URL",Size (bytes)'),
    'with a title and empty rows': `Traffic by URL, March,,,\n\n${CLEAN.replaceAll('\n', '\n,,,\n\n')}`,
    'with comments': `# exported\n${CLEAN}# end\n`,
    'with a trailing delimiter': CLEAN.replaceAll('0\n', '0,\n'),
  }),
)('a log saved %s reads the same', async (_, content) => {
  const { records, summary } = await read([content])
  expect(records).toEqual(RECORDS)
  expect(summary.skipped).toBe(0)
})

test.each([
  ['', 'the log is empty'],
  ['time,url,size\n', 'a header but no request'],
  ['hello\n', 'no known log format; the first line is "hello"'],
  ['time,page,length\n1,/a,1\n', '--columns url=NAME'],
  ['url,size,size\n/a,1,2\n', 'line 1: two columns are called "size"'],
  ['#Fields: cs-uri-stem\n/a\n', /no size \(1, first at line 2\).*--assume-size/],
  ['time,url,size\n\n03/05/2024,/a,1\n', /line 3: in 03\/05\/2024 .*--time-format/],
  [gzipSync(CLEAN).subarray(0, -12), 'gzip data is damaged or cut short'],
  [Buffer.from('\xff\xfe\0\0u\0\0\0', 'latin1'), 'UTF-32'],
  [gzipSync(Buffer.from(`${'a.log'.padEnd(257, '\0')}ustar\0`)), 'tar archive'],
  [Buffer.from('PK\x03\x04'), 'save it as CSV'],
])('bad file %# is refused with its name and the cause', async (content, cause) => {
  const error = await read([CLEAN, content]).catch((thrown) => thrown)
  expect(error.message).toMatch(cause)
  expect(error.message).toMatch(/log-\d+: /)
})

test('a missing file and a folder are named', async () => {
  await expect(new LogReader([`${folder}/none`]).batches().next()).rejects.toThrow('none: no such file')
  await expect(new LogReader([folder]).batches().next()).rejects.toThrow('this is a folder')
})

test('empty files can be allowed, but not all of them', async () => {
  expect((await read(['', CLEAN], { allowEmpty: true })).records).toEqual(RECORDS)
  await expect(read(['', ''], { allowEmpty: true })).rejects.toThrow('none of the logs')
})

test('lines do not depend on where the chunks end', async () => {
  const { below, pick } = dice(1)
  for (const encode of [Buffer.from, utf16, (text) => gzipSync(text)]) {
    const lines = Array.from(
      { length: 2000 },
      () => `ab${Array.from({ length: below(9) }, () => pick([...'xé日😀'])).join('')}`,
    )
    const bytes = encode(lines.join('\n'))
    async function* chunks() {
      for (let start = 0, end = 1; start < bytes.length; start = end, end += 1 + below(40))
        yield bytes.subarray(start, end)
    }
    expect((await Array.fromAsync(readLines(textBytes(chunks())))).flat()).toEqual(lines)
  }
})

test('a line longer than any string can be is dropped, and one at the limit is kept', async () => {
  const longest = Buffer.alloc(MAX_LINE_BYTES, 'x')
  async function* chunks() {
    yield* [longest, Buffer.from('\n')]
    for (let sent = 0; sent < 2 ** 30; sent += longest.length) yield longest
    yield Buffer.from('\nlast')
  }
  const lines = (await Array.fromAsync(readLines(chunks()))).flat()
  expect(lines.map((line) => line?.length)).toEqual([MAX_LINE_BYTES, undefined, 4])
})

test.each([
  [3, 6000],
  [50, 40],
])('%i overlapping files of %i slightly disordered lines merge in time order', async (count, length) => {
  const { below } = dice(count)
  const files = Array.from({ length: count }, (_, file) => {
    const start = below(length)
    const jitter = () => (file === 0 ? 0 : below(5))
    return Array.from({ length }, (_, at) => ({
      time: (1.7e9 + start + (at >> 2) + jitter()) * 1000,
      url: `/${file}/${at}`,
    }))
  })
  const earliest = (rows) => Math.min(...rows.map(({ time }) => time))
  const expected = files
    .toSorted((a, b) => earliest(a) - earliest(b))
    .flat()
    .sort((a, b) => a.time - b.time)
  const { records, summary } = await read(files.map(csvOf))
  expect(records.map(({ url }) => url)).toEqual(expected.map(({ url }) => url))
  expect(summary).toMatchObject({
    outOfOrder: 0,
    firstTime: expected[0].time,
    lastTime: expected.at(-1).time,
  })
})

test('time never goes backwards, even past the sorting window, and the user is told', async () => {
  const length = 2.5 * DISORDERED_WINDOW
  const { records, summary } = await read([
    csvOf(Array.from({ length }, (_, at) => ({ time: (1.7e9 - at) * 1000, url: '/' }))),
  ])
  expect(records.length).toBe(length)
  expect(records.every((record, at) => at === 0 || record.time >= records[at - 1].time)).toBe(true)
  expect(logWarnings(summary)).toEqual([expect.stringContaining('out of time order')])
})

test('the object index agrees with a Map, and keeps the first size', () => {
  const { below, pick } = dice(4)
  const index = new ObjectIndex()
  const plain = new Map()
  const seen = { wrong: 0, resized: 0 }
  for (let round = 0; round < 50_000; round++) {
    const key = Array.from({ length: below(9) }, () => pick([...'a\0ÿ日😀'])).join('')
    const size = 1 + below(2)
    if (!plain.has(key)) plain.set(key, { number: plain.size, size })
    if (plain.get(key).size !== size) seen.resized++
    if (index.numberOf(key, size) !== plain.get(key).number) seen.wrong++
  }
  expect(seen).toEqual({ wrong: 0, resized: index.resized })
  expect([...index.sizes]).toEqual([...plain.values()].map(({ size }) => size))
})

test('a stray byte elsewhere on a line leaves a UTF-8 URL as it is', async () => {
  const log = Buffer.concat([Buffer.from('url,size,agent\n/café,1,'), Buffer.from([0xff, 10])])
  expect((await read([log])).records).toMatchObject([{ url: '/café' }])
})

test('an empty last cell means the same after a tab as after a comma', async () => {
  const { records } = await read(['url\tsize\n/a\t\n', 'url,size\n/a,\n'], { assumedSize: 7 })
  expect(records.map(({ size }) => size)).toEqual([7, 7])
})

test.each([
  ['[\n{"ClientRequestURI":"/"}\n]', 'this is a JSON array'],
  ['[{"ClientRequestURI":"/"}]', 'this is a JSON array'],
  ['{\n"ClientRequestURI":"/"\n}', 'over many lines'],
  ['{"ClientRequestURI":"/",}', 'not valid JSON'],
  ['{"page":{"at":"/"},"size":1}', 'name one of size, page.at with --columns url=NAME'],
])('the JSON %j is refused with its cause', async (content, cause) => {
  await expect(read([content])).rejects.toThrow(cause)
})

test('a file that is named twice is refused, however it is spelt', async () => {
  const log = new LogReader([save(CLEAN, 'twice.csv'), `${folder}/./twice.csv`])
  await expect(Array.fromAsync(log.records())).rejects.toThrow('named twice')
})

test('mixing logs with and without dates is warned of', async () => {
  const { summary } = await read([CLEAN, 'url,size\n/a,1\n'])
  expect(logWarnings(summary)).toEqual([expect.stringContaining('some have none')])
})
