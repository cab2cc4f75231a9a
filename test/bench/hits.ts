import { PRESET_NAMES } from '../../src/core/settings/rule-schema.ts'
import { table } from '../../src/tools/cli/terminal.ts'
import { send } from '../support/client.ts'
import { cacheable, startOrigin } from '../support/origin.ts'
import { startSite } from '../support/site.ts'
import { startBaselines, startProxy } from './peers.ts'
import { interleaved, sideBySide, verdict } from './wrk.ts'

const edges = [{ colo: 'AMS', latitude: 52, longitude: 5 }]

/** Hits on one 10 KiB object, beside other caches. */
export async function hits(defer) {
  const origin = defer(await startOrigin())
  const path = origin.serve(
    cacheable(Buffer.alloc(10_240, 'x'), { 'content-type': 'application/octet-stream' }),
  )
  const baselines = defer(await startBaselines())
  const memory = defer(await startSite({}, { origin, edges }))
  const cache = defer(await startSite({ edge: { memory: 0 } }, { origin, edges }))
  const urls = {
    'constant Worker': baselines.constant,
    'the same headers': baselines.same,
    'and reads the request': baselines.reading,
    'Shoal, memory': memory.fleet.edges[0].directUrl,
    'bare Cache API': baselines.cache,
    'Shoal, Cache API': cache.fleet.edges[0].directUrl,
    "Hono's middleware": baselines.hono,
    Varnish: defer(await startProxy('varnishd', origin.url))?.url,
    nginx: defer(await startProxy('nginx', origin.url))?.url,
  }
  await send(urls['Shoal, memory'] + path)
  const [own, theirs] = await Promise.all(
    ['Shoal, memory', 'the same headers'].map(async (name) =>
      Object.keys((await send(urls[name] + path)).headers).sort(),
    ),
  )
  if (own.join() !== theirs.join()) throw new Error(`Shoal sends ${own}, and its baseline ${theirs}`)
  const names = Object.keys(urls).filter((name) => urls[name])
  const run = await interleaved(Object.fromEntries(names.map((name) => [name, { url: urls[name] + path }])))
  const rows = names.map((name) => [name, run.rate(name), run.ratio(name, 'constant Worker').toFixed(2)])
  console.log(table(['', 'requests/s', 'of constant'], rows))
  verdict('Memory hit / constant Worker', run.ratio('Shoal, memory', 'constant Worker'), 'at least', 0.8)
  verdict('Memory hit / the same headers', run.ratio('Shoal, memory', 'the same headers'), 'at least', 0.9)
  verdict("Memory hit / Hono's middleware", run.ratio('Shoal, memory', "Hono's middleware"), 'at least', 2)
  verdict('Cache API hit / bare Cache API', run.ratio('Shoal, Cache API', 'bare Cache API'), 'at least', 0.75)
  const calls = (100 * (await cache.metered('call *'))) / run.requests['Shoal, Cache API']
  verdict('Durable Object calls for 100 Cache API hits', calls, 'at most', 1)
}

/** The same hits with 10,000 purges in the log, of URLs, tags and prefixes that are not the object's. */
export async function purges(defer) {
  const origin = defer(await startOrigin())
  const path = origin.serve(cacheable(Buffer.alloc(10_240, 'x'), { 'surrogate-key': 'one two three' }))
  for (const [tier, memory] of [
    ['Memory', '16MiB'],
    ['Cache API', 0],
  ]) {
    const [empty, full] = [0, 1].map(() => startSite({ edge: { memory } }, { origin, edges }).then(defer))
    const site = await full
    for (let batch = 0; batch < 100; batch++) {
      // The object is stored among the purges, so that its hits have later ones to be checked against.
      if (batch === 95) await site.get(path)
      const named = (count, kind) =>
        Array.from({ length: count }, (_, at) => `/${kind.repeat(1 + (at % 8))}/${batch}/${at}`)
      const reply = await site.admin('POST', 'purge', {
        urls: named(60, 'u'),
        tags: named(30, 't'),
        prefixes: named(10, 'p'),
      })
      if (reply.status !== 200) throw new Error(reply.text)
    }
    const at = ({ fleet }) => ({ url: fleet.edges[0].directUrl + path })
    const run = await interleaved({ empty: at(await empty), full: at(site) })
    verdict(`${tier} hits with 10,000 purges / with none`, run.ratio('full', 'empty'), 'at least', 0.9)
  }
}

const BROWSER = {
  'user-agent':
    'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
  'accept-language': 'en-GB,en;q=0.9',
  cookie:
    '_ga=GA1.1.1234567890.1700000000; _ga_AB12CD34EF=GS1.1.1700000000.3.1; _gid=GA1.2.987654321; _fbp=fb.1.17.42',
}

/** A browser's hits from memory under each preset, against the fewest settings that make the page a hit. */
export async function presets(defer) {
  const origin = defer(await startOrigin())
  const page = { body: Buffer.alloc(10_240, 'x'), headers: { 'content-type': 'text/html' } }
  const [bare, labelled] = [origin.serve(page), origin.serve(cacheable(page.body, page.headers))]
  // The first pair is alike, and shows the noise.
  for (const preset of [undefined, ...PRESET_NAMES]) {
    const givesLifetimes = [undefined, 'nextjs', 'mediawiki'].includes(preset)
    const path = `${givesLifetimes ? labelled : bare}?utm_source=news&utm_medium=mail`
    const sites = []
    try {
      for (const settings of [{ rules: givesLifetimes ? [] : [{ defaultTtl: '10m' }] }, { preset }])
        sites.push(await startSite(settings, { origin, edges }))
      const targets = sites.map(({ fleet }) => ({ url: fleet.edges[0].directUrl + path, headers: BROWSER }))
      verdict(
        `Hits with the preset ${preset ?? '(none)'} / without`,
        await sideBySide(...targets),
        'at least',
        0.95,
      )
    } finally {
      await Promise.all(sites.map((site) => site.stop()))
    }
  }
  if (origin.requests.length > 4 * PRESET_NAMES.length) throw new Error('the requests were not all hits')
}
