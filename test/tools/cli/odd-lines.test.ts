import { expect, onTestFinished, test, vi } from 'vitest'
import { run } from '../../../src/tools/cli/size.ts'
import { readUrlFiles } from '../../../src/tools/cli/url-list.ts'
import { save } from '../logs/helpers.ts'

const START = 1_709_647_629
const DAY = 86_400
const requests = Array.from({ length: 200 }, (_, at) => ({
  time: START + at,
  client: `203.0.113.${at % 40}`,
  url: `/p/${at % 10}`,
  size: 5000,
}))

const csv = (rows) => `time,client,url,size\n${rows.map((row) => `${Object.values(row)}\n`).join('')}`
const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')
const combined = requests
  .map(({ time, client, url }) => {
    const clock = new Date(time * 1000).toISOString().slice(11, 19)
    return `${client} - - [05/Mar/2024:${clock} +0000] "GET ${url} HTTP/1.1" 200 5000\n`
  })
  .join('')
const withOne = (change) => requests.with(100, { ...requests[100], ...change })

async function size(text, ...args) {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => printed.mockRestore())
  await run([save(text), '--json', ...args])
  return JSON.parse(printed.mock.lastCall[0])
}

const curves = (text) => size(text, '--curves-only')

test.each([
  ['2000-01-01', 946_684_800],
  ['2055-11-12', 2_709_647_929],
])('one request dated %s does not thin out the traffic of the others', async (date, time) => {
  const [clean, odd] = [await curves(csv(requests)), await curves(csv(withOne({ time })))]
  expect(odd).toMatchObject({ requests: 200, spanMs: 199_000, uncachedOriginCost: clean.uncachedOriginCost })
  expect(odd.notes.join()).toContain(`1 request lay far in time from all others, as far as ${date}`)
})

test('a long pause between two busy periods is kept', async () => {
  const rows = requests.map((row, at) => ({ ...row, time: row.time + (at < 190 ? 0 : 9 * DAY) }))
  expect((await curves(csv(rows))).spanMs).toBe((9 * DAY + 199) * 1000)
})

test('a first line that was cut does not take the times and clients from the others', async () => {
  expect(await curves(combined.slice(30))).toMatchObject({
    requests: 199,
    clients: 40,
    spanMs: 198_000,
    skipped: 1,
  })
})

test('a start-up message in another format does not decide the format', async () => {
  const message = '{"level":"info","msg":"loaded config","path":"/etc/proxy.yml"}\n'
  expect(await curves(message + combined)).toMatchObject({ requests: 200, skipped: 1 })
})

test("an application's own cost in one line does not replace the price of every miss", async () => {
  const { deployment, log } = await size(jsonLines(withOne({ graphql: { cost: 3 } })))
  expect(deployment.monthlyCost.origin).toBeGreaterThan(0)
  expect(log.readings[0].unused).toEqual(['graphql.cost'])
})

test.each([
  [false, 0],
  ['NULL', 0],
  [true, 200],
  ['id=0', 200],
])('a Set-Cookie logged as %j leaves %i requests uncacheable', async (value, uncacheable) => {
  const rows = requests.map((row) => ({ ...row, set_cookie: value }))
  expect(await curves(jsonLines(rows))).toMatchObject({ uncacheable })
})

test('a reply that outweighs all others is named', async () => {
  const { notes } = await curves(csv(withOne({ url: '/odd', size: 2 ** 40 })))
  expect(notes.join()).toContain('One reply of 1 TiB, for "/odd", has 100%')
})

test('dates with no time of day are said to make bursts', async () => {
  const rows = requests.map((row, at) => ({ ...row, time: `2024-03-0${1 + Math.floor(at / 50)}` }))
  expect((await curves(csv(rows))).notes.join()).toContain('The times are whole days')
  expect((await curves(csv(requests))).notes.join()).not.toContain('The times are whole')
})

test("a tiny site's one busy day does not multiply the scheduler's calls past the Free plan", async () => {
  const rows = requests.map((row, at) => ({ ...row, time: row.time + Math.min(at, 30) * DAY }))
  expect((await size(csv(rows))).deployment).toMatchObject({ plan: 'free', nodes: 7 })
})

test.each([
  ['CSV', 'uri,request,bytes\n/index.php,GET /a HTTP/1.1,9\n/index.php,GET /b HTTP/1.1,9\n'],
  [
    'JSON',
    jsonLines(['a', 'b'].map((page) => ({ uri: '/index.php', request: `GET /${page} HTTP/1.1`, bytes: 9 }))),
  ],
])('in %s, a request line beside a rewritten path is pointed out', async (_, text) => {
  expect((await curves(text)).notes.join()).toContain('give --columns "url=request"')
  const named = await size(text, '--curves-only', '--columns', 'url=request')
  expect(named.objects).toBe(2)
  expect(named.notes.join()).not.toContain('looks like')
})

test('a table of totals for each URL does not pass for a log in silence', async () => {
  const { notes } = await curves('url,Hits,bytes\n/a,1000,5000000\n/b,20,100000\n')
  expect(notes.join()).toContain('"Hits" looks like a count')
})

test.each([
  ['https://example.com/x?a=1&amp;b=2', 'has an escape'],
  ['https:\\/\\/example.com\\/k', 'has an escape'],
  ['https://example.com/ehttps://example.com/f', 'seems to be two URLs'],
  ['https://example.com/long/pa…', 'seems to have been shortened'],
  ['//example.com/h', 'starts with //'],
])('a list with %s is refused unless it is meant verbatim', async (line, advice) => {
  const sound = ['/go?to=https://example.com/', '/image/w=80/https://example.com/a.png']
  const file = [save([...sound, line].join('\n'))]
  await expect(readUrlFiles({ file })).rejects.toThrow(new RegExp(`lines:\n.*:3: .* ${advice}`))
  expect(await readUrlFiles({ file, verbatim: true })).toEqual([...sound, line])
})
