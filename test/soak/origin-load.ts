import { setTimeout as sleep } from 'node:timers/promises'
import { dice, range } from '../support/dice.ts'
import { edgesAt } from '../support/fleet.ts'
import { PATIENT, startSite } from '../support/site.ts'

/** Good fetches for ordinary readers, of one URL in one lifetime, while the shields are up. */
export const MOST_FETCHES = 2

const [PAGES, READERS, LIFETIME_S] = [5, 30, 600]

/** Each earns a reply of its own, and must cost the others nothing. */
const ODD_REQUESTS = [
  { authorization: 'Bearer odd' },
  { cookie: 'sid=odd' },
  { 'x-api-key': 'odd' },
  { 'x-status': '400' },
  { 'x-status': '403' },
  { 'x-status': '429' },
  { 'cache-control': 'no-store' },
]

/** The origin's side of the soak: crowds for pages that expire, with odd requests, errors and slow replies among them. */
export async function loadOnOrigin({ seed, lifetimes }) {
  const site = await startSite(PATIENT, edgesAt('AMS', 'LHR', 'WAW', 'IAD', 'SJC', 'NRT'))
  const draw = dice(seed)
  const [counts, problems] = [{ 'load: errors': 0, 'load: most fetches in a lifetime': 0 }, []]
  const pages = range(PAGES).map(() => {
    const page = {}
    page.path = site.origin.serve(async ({ headers }) => {
      await sleep(draw.chance(0.3) ? 300 : draw.below(30))
      if (headers['x-odd'])
        return { status: Number(headers['x-status'] ?? 200), headers: { 'cache-control': 'private' } }
      if (page.errors-- > 0) return { status: draw.pick([500, 503]), body: `${++counts['load: errors']}` }
      page.fetches++
      return { headers: { 'cache-control': `max-age=${LIFETIME_S}` }, body: 'page' }
    })
    return page
  })
  const visit = async ({ path }, headers) => {
    await sleep(draw.below(200))
    return site.get(path, { colo: draw.pick(site.colos), headers })
  }
  try {
    for (const lifetime of range(lifetimes)) {
      const crowd = async (page) => {
        Object.assign(page, { fetches: 0, errors: draw.below(2) })
        const odd = () => visit(page, { 'x-odd': '1', ...draw.pick(ODD_REQUESTS) })
        await Promise.all(draw.list(2, odd))
        await Promise.all([odd(), ...range(READERS).map((at) => visit(page, { cookie: `_ga=${at}` }))])
        counts['load: most fetches in a lifetime'] = Math.max(
          counts['load: most fetches in a lifetime'],
          page.fetches,
        )
        if (page.fetches > MOST_FETCHES)
          problems.push(`${page.fetches} fetches of ${page.path} in lifetime ${lifetime}`)
      }
      await Promise.all(pages.map(crowd))
      await site.controls.advance((LIFETIME_S + 1) * 1000)
    }
    return { counts, problems }
  } finally {
    await site.stop()
  }
}
