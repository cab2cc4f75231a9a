import { gunzipSync } from 'node:zlib'
import { bodyOf, LANGUAGES } from './catalogue.ts'

/** Of silence. A body in many slices may meet many stalls, and so take longer in all. */
const HANG_MS = 45_000
/** A failure takes a while to pass down the tiers, and requests that arrive meanwhile share it. */
const FAILURE_TRAVEL_MS = 2000
const USERS = ['ann', 'bob', 'cy', 'dee']

export function visitTo(object, dice, colos) {
  const headers = {}
  const user = dice.pick(USERS)
  const isSignedIn = object.kind === 'session' || dice.chance(0.6)
  if (object.audience === 'accept-language') headers['accept-language'] = dice.pick(LANGUAGES)
  if (object.audience === 'cookie' && isSignedIn) headers.cookie = `user=${user}`
  if (object.audience === 'authorization' && isSignedIn) headers.authorization = `Bearer ${user}`
  if (object.audience === 'x-api-key' && isSignedIn) headers['x-api-key'] = user
  if (object.audience !== 'cookie' && dice.chance(0.5)) headers.cookie = `_ga=${user}`
  const first = dice.below(object.size)
  const last = Math.min(object.size - 1, first + dice.below(object.size >> 2))
  const isRanged = dice.chance(object.kind === 'large' || object.kind === 'huge' ? 0.7 : 0.04)
  if (isRanged) headers.range = `bytes=${first}-${last}`
  else if (dice.chance(0.5)) headers['accept-encoding'] = 'gzip'
  const leavesAfter = dice.chance(0.03) ? dice.below(30) : undefined
  return { object, colo: dice.pick(colos), headers, first, last, leavesAfter }
}

function problemInBody({ object, headers, first, last }, { statusCode, headers: got }, bytes, isWhole) {
  const isCoded = got['content-encoding'] === 'gzip'
  if (isCoded && !headers['accept-encoding']) return 'a coding that was not accepted'
  if (got['set-cookie'] && got['set-cookie'][0] !== headers.cookie) return "another's cookie"
  const whole = bodyOf(object, got['x-version'], headers)
  if (statusCode === 206 && got['content-range'] !== `bytes ${first}-${last}/${whole.length}`) {
    return `the range ${got['content-range']}`
  }
  const wanted = statusCode === 206 ? whole.subarray(first, last + 1) : whole
  try {
    const plain = isCoded ? gunzipSync(bytes, isWhole ? {} : { finishFlush: 2 }) : bytes
    if (plain.equals(isWhole ? wanted : wanted.subarray(0, plain.length))) return undefined
    return `${plain.length} bytes in place of ${wanted.length}, from ${JSON.stringify(`${plain.subarray(0, 32)}`)}`
  } catch (error) {
    return `bad gzip: ${error.message}`
  }
}

async function receive(site, { object, colo, headers, leavesAfter }) {
  const abort = new AbortController()
  const { signal } = abort
  const timer = setTimeout(() => abort.abort(), leavesAfter ?? HANG_MS)
  const chunks = []
  let response
  let failure
  try {
    // The runtime closes idle connections, and a request that races with that would look like a failure.
    response = await site.open(object.path, { colo, headers: { ...headers, connection: 'close' }, signal })
    for await (const chunk of response) {
      chunks.push(chunk)
      if (leavesAfter === undefined) timer.refresh()
    }
  } catch (error) {
    failure = error
  }
  clearTimeout(timer)
  return { response, bytes: Buffer.concat(chunks), failure, gaveUp: signal.aborted && failure !== undefined }
}

/** Makes one request. Gives its outcome, and a `problem` if that is one that Shoal must never cause. */
export async function read(site, visit) {
  const { object } = visit
  const [startedAt, { oldest }] = [Date.now(), object]
  const { response, bytes, failure, gaveUp } = await receive(site, visit)
  const cacheStatus = response?.headers['cache-status'] ?? ''
  const bad = (outcome, what) => ({
    outcome,
    problem: `${outcome}: ${what}; ${object.path} at ${visit.colo} ${JSON.stringify(visit.headers)}; ${cacheStatus}`,
  })
  const isSuccess = response?.statusCode === 200 || response?.statusCode === 206
  const version = Number(response?.headers['x-version'])
  if (isSuccess) {
    const wrong = problemInBody(visit, response, bytes, !failure)
    if (wrong) return bad('wrong body', wrong)
    const isUnchecked = cacheStatus.includes('purges-unchecked')
    if (version < oldest && !isUnchecked) return bad('purged body', `version ${version} after ${oldest}`)
    if (!failure) return { outcome: 'right' }
  }
  if (gaveUp)
    return visit.leavesAfter === undefined ? bad('hang', `${bytes.length} bytes`) : { outcome: 'left' }
  const what = failure ? `${failure.message} after ${bytes.length} bytes` : `status ${response.statusCode}`
  if (object.kind === 'fallback') return bad('error beside a stale copy', what)
  if (object.troubledUntil + FAILURE_TRAVEL_MS > startedAt) return { outcome: 'failed with the origin' }
  // Once a body has begun, the only alternative to a cut is a mix of two versions.
  if (isSuccess && version < object.version) return { outcome: 'cut as its version went' }
  return bad('error beside a working origin', what)
}
