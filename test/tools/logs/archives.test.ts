import { crc32, deflateRawSync, gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { read } from './helpers.ts'

function numbers(...fields) {
  return Buffer.concat(
    fields.map(([value, bytes]) => Buffer.from(Uint32Array.of(value).buffer).subarray(0, bytes)),
  )
}

function zip(files) {
  const [bodies, directory] = [[], []]
  for (const [name, content] of Object.entries(files)) {
    const packed = deflateRawSync(content)
    const sizes = [crc32(content), packed.length, Buffer.byteLength(content)].map((value) => [value, 4])
    const header = numbers([20, 2], [0, 2], [8, 2], [0, 4], ...sizes, [name.length, 2], [0, 2])
    const place = numbers([0, 2], [0, 4], [0, 4], [Buffer.concat(bodies).length, 4])
    directory.push(numbers([0x02014b50, 4], [20, 2]), header, place, Buffer.from(name))
    bodies.push(numbers([0x04034b50, 4]), header, Buffer.from(name), packed)
  }
  const count = [Object.keys(files).length, 2]
  const lengths = [directory, bodies].map((parts) => [Buffer.concat(parts).length, 4])
  return Buffer.concat([
    ...bodies,
    ...directory,
    numbers([0x06054b50, 4], [0, 4], count, count, ...lengths, [0, 2]),
  ])
}

test('the files in a zip archive are merged in time order, each in its own format', async () => {
  const archive = zip({
    'logs/': '',
    'logs/new.jsonl': '{"ts":1709647631,"path":"/c","bytes":3}\n',
    'logs/old.csv.gz': gzipSync('time,url,size\n1709647629,/a,1\n1709647633,/b,2\n'),
    '__MACOSX/._new.jsonl': 'no log',
  })
  const { records, summary } = await read([archive])
  expect(records.map(({ url }) => url)).toEqual(['/a', '/c', '/b'])
  expect(summary.formats).toEqual(['json', 'csv'])
})

test('a spreadsheet, and a file in an archive that is no log, are named', async () => {
  await expect(read([zip({ '[Content_Types].xml': '<Types/>' })])).rejects.toThrow(
    'spreadsheet; save it as CSV',
  )
  await expect(read([zip({ 'a.csv': 'url,size\n/a,1\n', 'notes.txt': 'hello' })])).rejects.toThrow(
    /notes.txt: no known log format.*--allow-empty/s,
  )
})

test.each([0, 2])(
  'a HAR file with an indent of %i gives its entries, with their Cache-Control',
  async (indent) => {
    const entry = (second, url, response) => ({
      startedDateTime: `2024-03-05T14:07:0${second}.000Z`,
      time: 12.5,
      request: { method: 'GET', url, headers: [{ name: 'Cache-Control', value: 'no-cache' }], bodySize: 0 },
      response: { status: 200, content: { size: 900, text: 'x'.repeat(300_000) }, headers: [], ...response },
    })
    const entries = [
      entry(1, 'https://shop.example/a', {
        bodySize: 400,
        headers: [{ name: 'Cache-Control', value: 'max-age=60' }],
      }),
      entry(2, 'https://shop.example/b', { bodySize: -1 }),
      entry(3, 'https://shop.example/a', { status: 304 }),
    ]
    const { records, summary } = await read([
      JSON.stringify({ log: { version: '1.2', entries } }, null, indent),
    ])
    expect(records).toMatchObject([
      {
        time: 1709647621000,
        url: 'https://shop.example/a',
        size: 400,
        caching: { cacheControl: 'max-age=60' },
      },
      { url: 'https://shop.example/b', size: 900, caching: undefined },
    ])
    expect(summary).toMatchObject({ formats: ['har'], skipped: 1 })
  },
)
