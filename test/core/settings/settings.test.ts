import { expect, test } from 'vitest'
import { parseSettings, SettingsError } from '../../../src/core/settings/settings.ts'
import { forSeeds, range } from '../../support/dice.ts'

const parse = (input) => parseSettings({ origin: 'https://origin.test', ...input })
const node = (name) => ({ name, cluster: 'eu', locationHint: 'weur', latitude: 52, longitude: 5 })
const nodes = (count) => range(count).map((index) => node(`n${index}`))

test('an origin is all that is needed, and quantities come out as bytes and milliseconds', () => {
  expect(parse({ edge: { memory: 4096 }, purge: { maxLag: '1.5s' } })).toMatchObject({
    lookup: 'hints',
    placement: 'diffusion',
    edge: { memory: 4096 },
    shield: { capacity: 512 * 2 ** 20 },
    purge: { maxLag: 1500, whenUnreachable: 'serve' },
    topology: { root: 'enam', shards: 1 },
  })
})

test('spellings are evened out', () => {
  const settings = parse({
    origin: 'HTTPS://Origin.test:443/base//',
    hosts: [{ host: '*.A.test', origin: 'binding:SITE' }],
    rules: [{ keyHeaders: ['X-Device'] }],
    admin: { prefix: '/ops' },
  })
  expect(settings).toMatchObject({
    origin: 'https://origin.test/base',
    hosts: [{ host: '*.a.test', origin: 'binding:SITE' }],
    rules: [{ keyHeaders: ['x-device'] }],
    admin: { prefix: '/ops/' },
  })
})

test('the first of your own nodes is the root, and the single preset keeps only the root', () => {
  expect(parse({ topology: { nodes: nodes(2) } }).topology).toMatchObject({ root: 'n0', nodes: nodes(2) })
  expect(parse({ topology: { preset: 'single', root: 'weur' } }).topology.nodes).toMatchObject([
    { name: 'weur' },
  ])
})

test('more shards allow more capacity', () => {
  expect(parse({ shield: { capacity: '16GB' }, topology: { shards: 2 } }).shield.capacity).toBe(16e9)
})

test.each([
  [{ origin: undefined }, 'origin is missing'],
  [{ origin: 'origin.test' }, 'origin is "origin.test"; expected an http or https URL'],
  [{ origin: 'https://origin.test/?' }, 'no query'],
  [{ origin: 'https://user@origin.test' }, 'no query or password'],
  [{ origin: 'binding:' }, 'binding:NAME'],
  [{ lookup: 'hint' }, 'lookup is "hint"; expected one of hints,'],
  [{ bypass: 'true' }, 'bypass is "true"; expected true or false'],
  [
    { shield: { capasity: '1GB' } },
    'unknown setting shield.capasity = "1GB"; expected one of the names capacity',
  ],
  [
    { defaultTtl: '10m' },
    `write defaultTtl = "10m" under [[vars.SHOAL.rules]], or give --set 'extraRules=[{ defaultTtl = "10m" }]'`,
  ],
  [{ http: { bypasscookie: 'id' } }, 'it belongs in a rule: write bypassCookies = ["id"] under'],
  [{ ttlByStatus: { 404: '1s' } }, 'write ttlByStatus = { 404 = "1s" } under'],
  [{ maxLag: '1s' }, 'it is purge.maxLag: write maxLag = "1s" under [vars.SHOAL.purge]'],
  [{ purge_max_lag: '1s' }, 'it is purge.maxLag:'],
  [{ 'purge.maxLag': '1s' }, 'it is purge.maxLag:'],
  [{ extraRules: [{ lookup: 'none' }] }, 'not a field of a rule: write lookup = "none" under [vars.SHOAL]'],
  [{ rules: [{ defaultTTL: '1m' }] }, /unknown setting rules\[0\].defaultTTL .* Did you mean defaultTtl\?$/],
  [{ rules: [{ paths: '/' }] }, /Did you mean path\?$/],
  [{ rules: { ttl: '1m' } }, 'expected a list, as under [[vars.SHOAL.rules]] or in [{ ttl = "1m" }]'],
  [{ colour: 'red' }, /unknown setting colour = "red"; expected one of the names origin, .* admin$/],
  [{ shield: '1GB' }, 'shield is "1GB"; expected a table'],
  [{ shield: { capacity: '9GB' } }, 'at most 8GB for each of topology.shards'],
  [{ edge: { memory: '1GiB' } }, 'edge.memory is "1GiB"; expected a size such as 64MiB, from 0 to 48MiB'],
  [{ rules: [{}, { ttl: 60 }] }, 'rules[1].ttl is 60; expected a duration'],
  [{ rules: [{ path: 'assets/*' }] }, 'rules[0].path is "assets/*"'],
  [{ rules: [{ keyHeaders: ['a b'] }] }, 'rules[0].keyHeaders[0] is "a b"; expected a header name'],
  [{ rules: {} }, 'rules is {}; expected a list'],
  [{ hosts: [{ host: 'a.test' }] }, 'hosts[0].origin is missing'],
  [{ hosts: [{ host: 'a.test:80', origin: 'http://o.test' }] }, 'no scheme or port'],
  [{ drained: ['mars'] }, 'drained is "mars"; expected one of'],
  [{ admin: { prefix: '/' } }, 'admin.prefix is "/"'],
  [{ topology: { root: 'mars' } }, 'topology.root is "mars"'],
  [{ topology: { shards: 1.5 } }, 'a whole number from 1 to 128'],
  [{ topology: { nodes: [] } }, 'topology.nodes is "0 nodes"'],
  [{ topology: { nodes: [node('a'), node('a')] } }, 'each name only once'],
  [{ topology: { nodes: [{ ...node('a'), latitude: 91 }] } }, 'latitude is 91'],
  [{ topology: { nodes: nodes(10), shards: 100 } }, 'at most 900 shards'],
])('wrong setting %# is refused with its name and what was expected', (input, message) => {
  expect(() => parse(input)).toThrow(message)
})

test('each fault has a line of its own', () => {
  expect(() => parse({ plan: 1, push: { budget: 'lots' } })).toThrow(
    /^setting plan .*\nsetting push.budget .*$/,
  )
})

test('a value of the wrong kind anywhere gives a settings error that names the place', () => {
  const places = Object.entries(parse({})).flatMap(([name, value]) =>
    value.constructor === Object ? Object.keys(value).map((inner) => [name, inner]) : [[name]],
  )
  forSeeds(300, ({ pick }) => {
    const place = pick(places)
    const junk = pick([null, -1, Number.NaN, '?', [1], { a: 1 }])
    const attempt = () => parse(place.reduceRight((value, name) => ({ [name]: value }), junk))
    expect(attempt).toThrow(SettingsError)
    expect(attempt).toThrow(place.join('.'))
  })
})
