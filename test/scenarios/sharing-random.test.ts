import { expect, it } from 'vitest'
import { dice, range } from '../support/dice.ts'
import { edgesAt } from '../support/fleet.ts'
import { useSite } from '../support/site.ts'

// Draws careless origins, rules and orders of requests. Each body says whom it was made for.

const SEED = Number(process.env.SHOAL_SEED ?? 1)
const [PAGES, ROUNDS] = [60, 4]
const USERS = ['nobody', 'nobody', 'ann', 'bob', 'cy']

/** How a user is known to the origin: a header, and what stands before the name in it. */
const MARKS = [
  ['cookie', 'sid='],
  ['cookie', '_game_session='],
  ['x-api-key', ''],
  ['x_auth_token', ''],
  ['cf-access-jwt-assertion', ''],
  ['authorization', 'Bearer '],
]
/** Each with whether it allows reuse, and whether it does so under Authorization too. */
const LABELS = [
  ...Array(5).fill([undefined, false, false]),
  ['public', false, false],
  ['no-cache', false, false],
  ['max-age=0, must-revalidate', false, false],
  ['public, max-age=0', false, false],
  ['max-age=soon', false, false],
  ['stale-while-revalidate=600, stale-if-error=600', false, false],
  ['private, max-age=60', false, false],
  ['max-age=60', true, false],
  ['s-maxage=60', true, true],
]

function drawPage(number) {
  const draw = dice(SEED * 1000 + number)
  const [header, prefix] = draw.pick(MARKS)
  const [label, allowsReuse, allowsAuthorized] = draw.pick(LABELS)
  const type = draw.pick(['text/html', 'text/html', 'application/json', 'image/png'])
  const rule = {
    path: `/${number}/*`,
    ...draw.pick([{}, { defaultTtl: '30s' }, { ttl: '30s' }]),
    ...draw.pick([{}, { staleIfError: '1h' }, { staleWhileRevalidate: '1h' }]),
    ...draw.pick([{}, {}, { bypassCookies: ['sid', '_game_*'] }]),
    ...draw.pick([
      ...Array(4).fill({}),
      { keyCookies: ['sid'] },
      { keepCookies: ['sid', '_game_*'] },
      { dropCookies: ['_ga'], unkeyedCookies: ['_gid'], unknownCookiesMatter: true },
      { defaultTtlByStatus: { 404: '30s' }, languages: ['en', 'de'] },
    ]),
    ...(draw.chance(0.1) && { shareEvenIfPersonal: true }),
  }
  const isSharedAsset = header === 'cookie' && type === 'image/png' && !rule.bypassCookies
  return {
    draw,
    path: `/${number}/${draw.pick(['page', 'style.css', 'photo.png'])}`,
    header,
    prefix,
    label,
    type,
    rule,
    validator: draw.pick(['none', 'own date', 'one tag']),
    bare304: draw.chance(0.5),
    hidden: draw.chance(0.2),
    mayCross:
      (header === 'authorization' ? allowsAuthorized : allowsReuse) ||
      rule.shareEvenIfPersonal ||
      isSharedAsset,
  }
}

function routeOf(page) {
  return ({ headers }) => {
    const user = USERS.find((name) => headers[page.header]?.includes(page.prefix + name)) ?? 'nobody'
    if (page.isDown) return { status: 503, body: user }
    const date = new Date(Date.UTC(2001, 0, 1 + USERS.indexOf(user))).toUTCString()
    const labels = {
      'content-type': page.type,
      ...(page.label && { 'cache-control': page.label }),
      ...{ 'own date': { 'last-modified': date }, 'one tag': { etag: '"same"' } }[page.validator],
    }
    if (page.hidden && user === 'nobody') return { status: 404, headers: labels, body: user }
    const isUnchanged =
      headers['if-none-match'] || Date.parse(headers['if-modified-since']) >= Date.parse(date)
    return isUnchanged
      ? { status: 304, headers: page.bare304 ? {} : labels }
      : { headers: labels, body: user }
  }
}

const pages = range(PAGES).map(drawPage)
const site = useSite({ rules: pages.map(({ rule }) => rule) }, edgesAt('AMS', 'LHR', 'IAD'))

async function visit(page) {
  const { draw, header, prefix } = page
  const user = draw.pick(USERS)
  const headers = user === 'nobody' ? {} : { [header]: prefix + user }
  if (draw.chance(0.6)) headers.cookie = [`_ga=${draw.below(99)}`, headers.cookie ?? []].flat().join('; ')
  if (draw.chance(0.1)) headers.range = 'bytes=0-'
  const reply = await site.get(page.path, { colo: draw.pick(site.colos), headers })
  return { page, user, got: reply.text, isHit: reply.cacheStatus.includes('; hit') }
}

it(`gives no body to another user unless the origin or the owner allowed it (seed ${SEED})`, async () => {
  const visits = []
  for (const page of pages) site.origin.serve(routeOf(page), page.path)
  for (const round of range(ROUNDS)) {
    for (const group of Map.groupBy(pages, (_, at) => at % 6).values()) {
      const visitPage = async (page) => {
        page.isDown = round > 0 && page.draw.chance(0.15)
        for (const _ of range(2)) {
          visits.push(...(await Promise.all(range(1 + page.draw.below(3)).map(() => visit(page)))))
        }
      }
      await Promise.all(group.map(visitPage))
    }
    await site.controls.advance([1000, 40_000, 200_000][round % 3])
  }
  const crossed = visits.filter(({ user, got }) => got !== user)
  const leaks = crossed.filter(({ page }) => !page.mayCross)
  expect(leaks.map(({ page, user, got }) => `${user} got ${got}: ${JSON.stringify(page)}`)).toEqual([])
  // A cache that shared nothing would pass too.
  expect(crossed.length).toBeGreaterThan(0)
  expect(visits.filter(({ page, isHit }) => isHit && !page.mayCross).length).toBeGreaterThan(10)
})
