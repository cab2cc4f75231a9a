import { dice, range } from '../support/dice.ts'
import { edgesAt } from '../support/fleet.ts'
import { startSite } from '../support/site.ts'
import { Catalogue, MAX_OBJECT_SIZE } from './catalogue.ts'
import { chaosOf } from './chaos.ts'
import { read, visitTo } from './reader.ts'
import { ORIGIN_TIMEOUT_MS, shakyRoute } from './shaky-origin.ts'

const CLIENTS = 40

const SETTINGS = {
  rules: [{ path: '/unlabelled/*', defaultTtl: '1m' }],
  edge: { memory: '512KiB' },
  shield: { capacity: '12MiB', timeout: '600ms' },
  http: { maxObjectSize: MAX_OBJECT_SIZE, sliceSize: '256KiB', originTimeout: `${ORIGIN_TIMEOUT_MS}ms` },
  cooperation: { digestInterval: '500ms' },
}

/** From here on every Cache API has these objects, so that no failure of the origin excuses an error. */
async function stockFallbacks(site, catalogue) {
  const fetches = site.colos.flatMap((colo) => catalogue.all('fallback').map(({ path }) => ({ colo, path })))
  for (const { colo, path } of [...fetches, ...fetches]) await site.get(path, { colo })
}

/**
 * The seed fixes the requests and the events, though not how they overlap. Gives counts of all that
 * happened, and a line for each request that Shoal got wrong.
 */
export async function soak({ seed, requests, requestsPerEvent, progress = () => undefined }) {
  const site = await startSite(SETTINGS, edgesAt('AMS', 'LHR', 'WAW', 'IAD', 'SJC', 'NRT'))
  const [catalogue, mood, counts, problems] = [new Catalogue(), { share: 0 }, {}, []]
  const tally = (name) => {
    counts[name] = (counts[name] ?? 0) + 1
  }
  const traffic = dice(seed)
  const strike = chaosOf({ site, catalogue, dice: dice(seed + 1e6), mood, tally })
  let events = Promise.resolve()
  let sent = 0
  const client = async () => {
    while (sent < requests) {
      const visit = visitTo(catalogue.pick(traffic), traffic, site.colos)
      if (++sent % requestsPerEvent === 0) {
        // Clients stay at most one event ahead, so that a slow machine sees as many as a fast one.
        const earlier = events
        events = earlier.then(strike)
        await earlier
      }
      const { outcome, problem } = await read(site, visit)
      tally('requests')
      tally(outcome)
      if (problem) problems.push(problem)
      progress(counts.requests, problem)
    }
  }
  try {
    site.origin.serve(shakyRoute(catalogue, dice(seed + 2e6), mood, tally), '*')
    await site.controls.set({ seed })
    await stockFallbacks(site, catalogue)
    mood.share = 0.2
    await Promise.all(range(CLIENTS).map(client))
    await events
    counts['origin requests'] = site.origin.requests.length
    return { counts, problems, logged: site.logged }
  } finally {
    await site.stop()
  }
}
