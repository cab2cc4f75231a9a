import type { Explained, Visit } from '../../../core/api/explain.ts'
import { isAnalyticsCookie, nameOfCookie } from '../../../core/http/cookies.ts'
import { CAMPAIGN_PARAMETERS, TRACKING_COOKIES } from '../../../core/settings/tracking.ts'
import { matchesAnyGlob } from '../../../core/util/glob.ts'

// What stands between a request and a hit.

/** The ways in which the next visitor differs, in the order of `otherVisits`. */
const DIFFERENCES = ['vary-cookie', 'vary-user-agent', 'campaign'] as const

export function isTrackingCookie(name: string): boolean {
  return isAnalyticsCookie(name) || matchesAnyGlob(TRACKING_COOKIES, name)
}

export function isCampaignParameter(name: string): boolean {
  return matchesAnyGlob(CAMPAIGN_PARAMETERS, name)
}

/** The cookies that reach the origin, and that it may know a visitor by. */
export function personalCookies({ cookies }: Explained): string[] {
  const sent = cookies.filter(({ fate }) => fate === 'send' || fate === 'bypass')
  return sent.map(({ name }) => name).filter((name) => !isTrackingCookie(name))
}

function withOtherAnalytics(cookie = ''): string {
  const kept = cookie.split(';').filter((each) => !isAnalyticsCookie(nameOfCookie(each)))
  return [...kept.map((each) => each.trim()).filter(Boolean), '_ga=GA1.1.914237605.1700000001'].join('; ')
}

/** The other parameters keep their spelling, which is part of the key. */
function withOtherCampaign(url: string): string {
  return url.replace(/(?<=[?&])([^=&#]+)(=[^&#]*)?/g, (whole, name: string) =>
    isCampaignParameter(name) ? `${whole}${whole.includes('=') ? '' : '='}2` : whole,
  )
}

/** Visitors who differ from this one only in what no page should depend on. */
export function otherVisits({ url, headers = {} }: Visit): Visit[] {
  return [
    { url, headers: { ...headers, cookie: withOtherAnalytics(headers.cookie) } },
    { url, headers: { ...headers, 'user-agent': `${headers['user-agent'] ?? ''} Other/2`.trim() } },
    { url: withOtherCampaign(url), headers },
  ]
}

/** Why the same request, sent again, would not be a hit. */
export function ownObstacle({ bypass, error, refusal, copy }: Explained): string | undefined {
  if (bypass) return bypass === 'no-store' ? 'asked-no-store' : bypass
  if (error !== undefined) return 'origin-failed'
  if (!copy) return refusal
  if (copy.use !== 'revalidate') return undefined
  if (copy.lifetime === 0) return 'no-lifetime'
  return copy.ttl > 0 ? 'reload' : 'born-stale'
}

/** Keys of `REASONS`. Those that concern only other visitors come last. */
export function obstaclesIn(explained: Explained): string[] {
  const served = explained.copy?.servesOthers ?? []
  const differences = DIFFERENCES.filter((_, index) => served[index] === false)
  // Where the owner has put such a header in the key, that is no accident.
  const unmeant = differences.filter(
    (name) => name === 'campaign' || explained.copy?.vary.includes(name.slice('vary-'.length)),
  )
  return [ownObstacle(explained) ?? [], unmeant].flat()
}
