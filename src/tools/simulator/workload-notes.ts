import { formatSize } from '../../core/util/units.ts'
import { UNCACHEABLE } from '../logs/catalogue.ts'
import { shown } from '../logs/shown.ts'
import { counted, percentage, wholeNumber } from '../report/format.ts'
import type { LoggedWorkload } from './read-workload.ts'

const OBJECTIONS = {
  rule: 'by your rules',
  'cache status': 'by the cache status in the log',
  headers: 'by the logged Cache-Control or cookies',
}
/** In a shorter log, one client or one reply may well outweigh the rest. */
const FEWEST_REQUESTS = 100
const MOST = 0.5
const COARSE_UNITS = { days: 86_400_000, hours: 3_600_000, minutes: 60_000 }

function* aboutCaching({ findings }: LoggedWorkload, hasTtl: boolean): Generator<string> {
  const { uncacheable, withLifetime, withoutLifetime, lackedHost } = findings
  const reasons = Object.entries(OBJECTIONS).flatMap(([objection, words]) => {
    const count = uncacheable[objection as keyof typeof OBJECTIONS]
    return count > 0 ? [`${counted(count, 'request')} ${words}`] : []
  })
  if (reasons.length > 0) yield `Counted as uncacheable, and so as misses: ${reasons.join('; ')}.`
  if (lackedHost)
    yield 'The log has no host names, so the rules for a host match nothing; name the site with --host.'
  if (withoutLifetime === 0) return
  const assumed = hasTtl ? 'cacheable' : 'cacheable and everlasting'
  const remedy = `Log Cache-Control${hasTtl ? ' or give your rules' : ', give your rules, or give the usual lifetime with --ttl'}.`
  yield withLifetime === 0 && reasons.length === 0
    ? `Every page was assumed to be ${assumed}, which flatters any cache. ${remedy}`
    : `Neither the log nor a rule gives a lifetime for ${counted(withoutLifetime, 'request')}, so those pages were assumed to be ${assumed}. ${remedy}`
}

function aboutSizes({ workload, findings }: LoggedWorkload, choice: string): string {
  const { objects, sizes, lifetimes } = workload
  const counting = objects.reduce(
    (sum, object) => (lifetimes?.[object] === UNCACHEABLE ? sum : sum + (sizes[object] as number)),
    0,
  )
  const lost = findings.loggedBytes - counting
  return (
    `Each object keeps the ${choice} size seen; requests that gave another than the first: ${wholeNumber(findings.resized)}. ` +
    `So the requests count as ${formatSize(counting)}, which is ${formatSize(Math.abs(lost))} ${lost < 0 ? 'more' : 'less'} than the log has.` +
    (choice === 'first' && lost > 0 ? ' If first transfers were cut short, give --sizes largest.' : '')
  )
}

function* aboutTimes({ workload: { times }, strays }: LoggedWorkload): Generator<string> {
  if (strays) {
    yield `${counted(strays.count, 'request')} lay far in time from all others, as far as ${new Date(strays.furthest).toISOString()}. ` +
      'Such a request takes the time of the nearest other. If the log really covers longer, give --span.'
  }
  const first = times[0] as number
  if (times.length < FEWEST_REQUESTS || first === times.at(-1)) return
  const [unit] =
    Object.entries(COARSE_UNITS).find(([, ms]) => times.every((time) => (time - first) % ms === 0)) ?? []
  if (unit === undefined || new Set(times.subarray(0, FEWEST_REQUESTS)).size === FEWEST_REQUESTS) return
  yield `The times are whole ${unit}, so the requests of each count as one burst, which distorts latency and ` +
    'the number of shards. To spread them evenly, give --time-format none and --span.'
}

/** What was taken for granted about the objects and the readers of a log. */
export function workloadNotes(logged: LoggedWorkload, given: { hasTtl: boolean; sizes?: string }): string[] {
  const notes = [...aboutCaching(logged, given.hasTtl), ...aboutTimes(logged)]
  if (logged.findings.resized > 0) notes.push(aboutSizes(logged, given.sizes ?? 'first'))
  const { times, colos } = logged.workload
  const { url, size, ofBytes } = logged.findings.heaviest
  if (times.length >= FEWEST_REQUESTS && size > MOST * ofBytes) {
    notes.push(
      `One reply of ${formatSize(size)}, for ${shown(url)}, has ${percentage(size / ofBytes, 0)} of the log's ` +
        'bytes, and the bill assumes that such replies recur. If it is wrong or rare, take its line out.',
    )
  }
  const share = logged.clients.busiest / times.length
  if (colos.length === 0 && times.length >= FEWEST_REQUESTS && share > MOST) {
    notes.push(
      `One client made ${percentage(share, 0)} of the requests, so they all go to one edge. If it is a proxy, ` +
        'edge hits are overstated: log the forwarded-for address, or give --columns client=-.',
    )
  }
  return notes
}
