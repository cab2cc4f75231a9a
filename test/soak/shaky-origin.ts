import { setTimeout as sleep } from 'node:timers/promises'
import { replyTo } from './catalogue.ts'

export const ORIGIN_TIMEOUT_MS = 10_000
const BRIEF_TROUBLES = ['error', 'reset', 'cut']
const STALLS = ['stall', 'stall-in-body']

/** A route that answers from the catalogue, and fails `mood.share` of the requests for shaky objects. */
export function shakyRoute(catalogue, dice, mood, tally) {
  return async (request, response) => {
    const object = catalogue.at(request.url)
    // Otherwise they would only ever be revalidated, and no body of theirs be cut.
    if (object.kind === 'fallback' && dice.chance(0.3)) object.version++
    const { status, headers, body } = replyTo(object, request.headers)
    if (object.kind !== 'chunked' && status !== 304) headers['content-length'] = body.length
    const troubles = dice.chance(0.1) ? STALLS : BRIEF_TROUBLES
    const trouble = object.isShaky && dice.chance(mood.share) ? dice.pick(troubles) : undefined
    if (!trouble) {
      // A pause lets crowds form, and faults strike in the middle of a body.
      if (dice.chance(0.1)) await sleep(dice.below(100))
      response.writeHead(status, headers).write(body.subarray(0, body.length >> 1))
      if (dice.chance(0.1)) await sleep(dice.below(100))
      return response.end(body.subarray(body.length >> 1))
    }
    tally(`origin ${trouble}`)
    const lasts = troubles === STALLS ? ORIGIN_TIMEOUT_MS * dice.pick([0.05, 0.1, 0.2, 0.2, 0.6, 1.1]) : 30
    object.troubledUntil = Math.max(object.troubledUntil, Date.now() + lasts)
    if (trouble === 'error') return { status: dice.pick([500, 503]), body: 'out of order' }
    if (trouble === 'cut' || trouble === 'stall-in-body') {
      response.writeHead(status, headers).write(body.subarray(0, dice.below(body.length)))
    }
    await sleep(lasts)
    response.destroy()
  }
}
