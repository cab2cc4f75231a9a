import { describe, expect, test } from 'vitest'
import { splitCells } from '../../../src/tools/logs/formats/csv.ts'
import { dice } from '../../support/dice.ts'
import { parse } from './helpers.ts'

const HOST = 'shop.example'
const iso = (time) => new Date(time).toISOString()
const dateAndTime = (time) => [iso(time).slice(0, 10), iso(time).slice(11, 19)]
const stemAndQuery = (path) => [path.split('?')[0], path.split('?')[1] ?? '-']
const quote = (text) => `"${String(text).replaceAll('"', '""')}"`

function localTime(time) {
  const [, day, month, year, clock] = new Date(time - 5.5 * 3_600_000).toUTCString().split(' ')
  return `[${day}/${month}/${year}:${clock} -0530]`
}

const delimited = (delimiter) => ({
  format: 'csv',
  header: [['Size', 'URL', 'note', 'Client', 'Time'].join(delimiter)],
  line: (r) => [r.size, quote(r.path), quote('a,b;"c"'), r.client, iso(r.time)].join(delimiter),
})

const WRITERS = {
  common: {
    format: 'combined',
    line: (r) => `${r.client} - - ${localTime(r.time)} "GET ${r.path} HTTP/1.0" 200 ${r.size}`,
  },
  'combined with a virtual host': {
    format: 'combined',
    origin: `https://${HOST}`,
    line: (r) =>
      `${HOST}:443 ${r.client} - ann ${localTime(r.time)} "GET ${r.path} HTTP/2.0" 200 ${r.size} "-" "A \\" 404 1 B"`,
  },
  varnishncsa: {
    format: 'combined',
    origin: `http://${HOST}`,
    line: (r) =>
      `${r.client} - - ${localTime(r.time)} "GET http://${HOST}${r.path} HTTP/1.1" 200 ${r.size} "-" "cut`,
  },
  squid: {
    format: 'squid',
    origin: `http://${HOST}`,
    line: (r) =>
      `${r.time / 1000}.250    250 ${r.client} TCP_HIT/200 ${r.size} GET http://${HOST}${r.path} - NONE/- a/b`,
  },
  logpush: {
    format: 'logpush',
    origin: `https://${HOST}`,
    colo: 'AMS',
    line: (r, { pick }) =>
      JSON.stringify({
        EdgeStartTimestamp: pick([
          iso(r.time),
          r.time / 1000,
          `${r.time / 1000}`,
          r.time * 1e6,
          `${r.time}000000`,
        ]),
        ClientIP: r.client,
        EdgeColoCode: 'AMS',
        ClientRequestHost: HOST,
        ClientRequestURI: r.path,
        EdgeResponseBytes: r.size + 300,
        EdgeResponseBodyBytes: r.size,
      }),
  },
  caddy: {
    format: 'caddy',
    origin: `https://${HOST}`,
    line: (r, { pick }) => {
      const address = `${r.client.includes(':') ? `[${r.client}]` : r.client}:4711`
      const client = pick([
        { client_ip: r.client, remote_ip: '::1' },
        { remote_ip: r.client },
        { remote_addr: address },
      ])
      const request = { ...client, method: 'GET', host: HOST, uri: r.path }
      const fields = { ts: r.time / 1000, logger: 'http.log.access.log0', request, size: r.size, status: 200 }
      return pick(['', 'web-1  | ']) + JSON.stringify(fields)
    },
  },
  cloudfront: {
    format: 'w3c',
    origin: `https://${HOST}`,
    colo: 'SEA',
    header: [
      '#Version: 1.0',
      '#Fields: date time x-edge-location sc-bytes c-ip cs(Host) cs-uri-stem cs-uri-query x-host-header cs(User-Agent) sc-content-len',
    ],
    line: (r, { pick }) => {
      const [sent, length] = pick([
        [r.size + 300, r.size],
        [r.size, '-'],
      ])
      return [
        ...dateAndTime(r.time),
        'SEA19-C1',
        sent,
        r.client,
        'cdn.example',
        ...stemAndQuery(r.path),
        HOST,
        'a b',
        length,
      ].join('\t')
    },
  },
  iis: {
    format: 'w3c',
    header: [
      '#Software: IIS',
      '#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query c-ip sc-status sc-bytes',
    ],
    line: (r) =>
      [...dateAndTime(r.time), '198.51.100.1', 'GET', ...stemAndQuery(r.path), r.client, 200, r.size].join(
        ' ',
      ),
  },
  'w3c with quotes': {
    format: 'w3c',
    header: ['#Fields: date time c-ip cs-uri-stem cs(User-Agent) sc-bytes'],
    line: (r) => [...dateAndTime(r.time), r.client, r.path, quote('a "b" c'), r.size].join(' '),
  },
  'nginx JSON': {
    format: 'json',
    origin: `https://${HOST}`,
    line: (r) =>
      JSON.stringify({
        time_local: localTime(r.time).slice(1, -1),
        remote_addr: r.client,
        host: HOST,
        request: `GET ${r.path} HTTP/1.1`,
        status: '200',
        body_bytes_sent: String(r.size),
        request_time: '0.002',
      }),
  },
  'nested JSON': {
    format: 'json',
    origin: `https://${HOST}`,
    line: (r) =>
      JSON.stringify({
        '@timestamp': iso(r.time),
        log: { file: { path: '/var/log/access.log' } },
        upstream: { status: 502 },
        source: { ip: r.client },
        url: { domain: HOST, original: r.path },
        http: {
          request: { method: 'GET', bytes: 7 },
          response: { status_code: 200, body: { bytes: r.size } },
        },
      }),
  },
  traefik: {
    format: 'traefik',
    origin: `https://${HOST}`,
    line: (r) =>
      JSON.stringify({
        ClientHost: r.client,
        DownstreamContentSize: r.size,
        DownstreamStatus: 200,
        OriginStatus: 304,
        RequestHost: HOST,
        RequestMethod: 'GET',
        RequestPath: r.path,
        StartUTC: iso(r.time),
        time: iso(r.time + 5000),
      }),
  },
  "combined in Docker's JSON": {
    format: 'combined',
    line: (r) => JSON.stringify({ log: `${WRITERS.common.line(r)}\n`, stream: 'stdout', time: iso(0) }),
  },
  'application load balancer': {
    format: 'aws-elb',
    origin: `https://${HOST}`,
    line: (r) =>
      `h2 ${iso(r.time)} app/shop/5 ${r.client.includes(':') ? `[${r.client}]` : r.client}:2817 10.0.0.1:80 0.000 0.002 -1 200 304 34 ${r.size} "GET https://${HOST}:443${r.path} HTTP/2.0" "A B" - -`,
  },
  s3: {
    format: 'aws-s3',
    origin: 'https://files',
    line: (r) =>
      `79a5 files ${localTime(r.time)} ${r.client} - 3E57 REST.GET.OBJECT key "GET ${r.path} HTTP/1.1" 200 - ${r.size} 9 7 6 "-" "A B" -`,
  },
  haproxy: {
    format: 'haproxy',
    line: (r) =>
      `Mar  5 14:00:09 lb haproxy[14]: ${r.client}:33317 ${localTime(r.time)} www~ static/s1 10/0/30/69/109 200 ${r.size} - - ---- 1/1/1/1/0 0/0 {a|b} "GET ${r.path} HTTP/1.1"`,
  },
  envoy: {
    format: 'envoy',
    origin: `https://${HOST}`,
    line: (r) =>
      `[${iso(r.time)}] "GET ${r.path} HTTP/2" 200 - 0 ${r.size} 22 20 "${r.client}" "A B" "id" "${HOST}" "10.0.2.1:80"`,
  },
  csv: delimited(','),
  tsv: delimited('\t'),
  'csv with semicolons': delimited(';'),
}

function randomRequest({ below, pick }) {
  const word = () => Array.from({ length: 1 + below(9) }, () => pick([...'abZ09%,;=[]é日😀'])).join('')
  return {
    time: (800_000_000 + below(1e9)) * 1000,
    client: pick([`192.0.2.${below(256)}`, `2001:db8::${below(999)}`]),
    path: `/${word()}${pick(['', `?${word()}`])}`,
    size: 1 + below(10 ** (1 + below(11))),
  }
}

describe.each(Object.entries(WRITERS))('%s', (_, { format, header = [], line, origin = '', colo }) => {
  test('gives back the requests that were written', () => {
    const die = dice(1)
    const requests = Array.from({ length: 300 }, () => randomRequest(die))
    const records = requests.map(({ path, ...rest }) => ({ ...rest, url: origin + path, colo }))
    expect(parse([...header, ...requests.map((request) => line(request, die))])).toEqual({
      format,
      records,
      skipped: [],
    })
  })

  test('a damaged line is a valid record or is counted, and spares its neighbours', () => {
    const die = dice(2)
    for (let round = 0; round < 300; round++) {
      const good = line(randomRequest(die), die)
      const at = 1 + die.below(good.length - 1)
      const damaged =
        good.slice(0, at) +
        die.pick(['', '"', ' ', '\t', '\0', '{', '-']) +
        good.slice(at + die.pick([0, 1, 999]))
      const { records, skipped } = parse([...header, good, damaged, good])
      expect(records.length + skipped.length, damaged).toBe(3)
      expect(records.at(-1)).toEqual(records[0])
      expect(
        records.every(({ size, time }) => Number.isSafeInteger(size) && size > 0 && Number.isFinite(time)),
      ).toBe(true)
    }
  })
})

const common = (request, result = '200 10', client = '192.0.2.1 - -') =>
  `${client} [05/Mar/2024:14:07:09 +0000] "${request}" ${result}`

test.each([
  ['GET /a', '/a'],
  ['GET /a   HTTP/1.0', '/a'],
  ['GET /a HTTP/V1.0', '/a'],
  ['GET /a /   HTTP/1.0', '/a'],
  ['GET /annual report.pdf HTTP/1.1', '/annual report.pdf'],
  ['GET /a"b HTTP/1.1', '/a"b'],
])('the request line %j asks for %j', (request, url) => {
  expect(parse([common(request)]).records[0].url).toBe(url)
})

test.each([
  ['"203.0.113.5, 10.0.0.1" - -', ''],
  ['203.0.113.5 10.0.0.1 - -', ''],
  ['203.0.113.5:4711 - ann.lee', ''],
  ['203.0.113.5 - Ann Lee', ''],
  ['203.0.113.5', ''],
  ['shop.example 203.0.113.5 - -', HOST],
  ['203.0.113.5 shop.example -', HOST],
  ['10.1.1.1:80 203.0.113.5 - -', ''],
  ['web-1  | 203.0.113.5 - -', ''],
  ['web.prod | 203.0.113.5 - -', ''],
  ['[pod/web-7/nginx] 203.0.113.5 - -', ''],
  ['2024-03-05T14:07:09.1Z stdout F 203.0.113.5 - -', ''],
  ['Mar  5 14:07:09 198.51.100.9 nginx[7]: shop.example:443 203.0.113.5 - -', HOST],
  ['<134>2024-03-05T14:07:09Z cache-ams21 logs[35]: 203.0.113.5 "-" "-"', ''],
  ['access.log.2:203.0.113.5 - -', ''],
])('in %j the client is found, and the host is %j', (lead, host) => {
  expect(parse([common('GET /a', '200 1', lead)]).records).toMatchObject([
    { client: '203.0.113.5', url: host === '' ? '/a' : `https://${host}/a` },
  ])
})

test.each([
  'pc7.example.org - -',
  'web-1 | pc7.example.org - -',
  'Mar 5 14:07:09 10.0.0.9 httpd: pc7.example.org - -',
])('in %j the client is a name', (lead) => {
  expect(parse([common('GET /a', '200 1', lead)]).records).toMatchObject([
    { client: 'pc7.example.org', url: '/a' },
  ])
})

test('behind a proxy, the client and the cache status are read from the end of the line', () => {
  const line = common('GET /a', '200 1 "-" "HIT me" "203.0.113.5, 10.0.0.2" cs=BYPASS', '10.0.0.1 - -')
  expect(parse([line]).records).toMatchObject([{ client: '203.0.113.5', caching: { status: 'BYPASS' } }])
})

test('a garbled method and an empty status are faults, with their text', () => {
  expect(parse(['url,size,method,status', '/a,1,GET.,200', '/a,1,GET,']).skipped).toMatchObject([
    { reason: 'unreadable method', text: 'GET.' },
    { reason: 'unreadable status', text: '' },
  ])
})

test('a column called host is the site only beside a client', () => {
  expect(parse(['host,url,bytes', 'pc7.example.org,/a,1']).records[0].url).toBe('/a')
  expect(parse(['host,ip,url,bytes', 'shop.example,::1,/a,1']).records[0].url).toBe('https://shop.example/a')
})

test('skipped lines are counted by reason, with the first line of each', () => {
  const results = ['200 1', '304 0', '206 5', '404 9', '304 -', '200 -', '200 x']
  const lines = [
    'noise',
    ...results.map((result) => common('GET /a', result)),
    '',
    common('HEAD /a'),
    common('-', '408 -'),
    null,
  ]
  expect(parse(lines).skipped.map(Object.values)).toEqual([
    ['not in the format of the log', 1, 1, 'noise'],
    ['status 304', 2, 3],
    ['status 206', 1, 4],
    ['status is not 200', 1, 5],
    ['empty body', 1, 7],
    ['unreadable size', 1, 8, 'x'],
    ['method is not GET', 1, 10],
    ['no URL', 1, 11, common('-', '408 -')],
    ['line too long', 1, 12],
  ])
})

test.each([
  '{"EdgeStartTimestamp":1709647629,"ClientRequestURI":"/a","EdgeResponseBytes":1,"ClientRequestSource":"edgeWorkerFetch"}',
  '{"EdgeStartTimestamp":1709647629,"ClientRequestURI":"/a","EdgeResponseBytes":1,"WorkerSubrequest":true}',
  '{"ts":1709647629,"logger":"http.log.error","request":{"uri":"/a"},"size":1}',
  '1709647629.000 0 192.0.2.1 UDP_HIT/000 70 ICP_QUERY http://a.example/ - NONE/- -',
])("is not a visitor's request: %s", (line) => {
  expect(parse([line]).skipped).toEqual([{ reason: "not a visitor's request", count: 1, firstLine: 1 }])
})

test('a header that comes again may change the columns', () => {
  const w3c = ['#Fields: cs-uri-stem sc-bytes', '/a 1', '#Fields: sc-bytes s-port cs-uri-stem', '2 80 /b']
  for (const lines of [w3c, ['url,size', '/a,1', 'size,url', '2,/b']]) {
    expect(parse(lines)).toMatchObject({
      records: [
        { url: '/a', size: 1 },
        { url: '/b', size: 2 },
      ],
      skipped: [],
    })
  }
})

test('an unquoted comma in a URL does not shift a number into the size', () => {
  expect(parse(['url,size', '/a,5,100'])).toMatchObject({
    records: [],
    skipped: [{ reason: 'wrong number of columns' }],
  })
})

test('columns can be named, and a size assumed', () => {
  const options = { columns: { url: 'Page', cost: 'Origin ms' }, assumedSize: 9 }
  expect(parse(['page,origin ms', '/a,2.5'], options).records).toMatchObject([
    { url: '/a', size: 9, cost: 2.5 },
  ])
})

test('quoted cells survive any content', () => {
  const { below, pick } = dice(3)
  for (let round = 0; round < 500; round++) {
    const cells = Array.from({ length: 1 + below(5) }, () =>
      Array.from({ length: below(6) }, () => pick([...'a",;'])).join(''),
    )
    expect(splitCells(cells.map(quote).join(','), ',')).toEqual(cells)
  }
})
