import { expect, it } from 'vitest'
import { afterWait } from '../../../src/runtime/tier/decisions.ts'

const OUTCOMES = {
  403: { kind: 'error' },
  429: { kind: 'error', error: 'error', status: 429 },
  500: { kind: 'error', error: 'error', status: 500 },
}

it.each([
  [403, 500, false],
  [500, 403, false],
  [429, 500, false],
  [500, 500, true],
  [403, 429, true],
])('after leaders meet %i and %i, each waiter fetches for itself: %s', (first, second, isAlone) => {
  const wait = (history, status) =>
    afterWait(OUTCOMES[status], { identity: 'anonymous' }, history, { isEdge: true, isCapped: false }).history
  const history = [first, second].reduce(wait, { arrivedAt: 0, waits: 0, errors: 0 })
  expect(history.alone !== undefined).toBe(isAlone)
})
