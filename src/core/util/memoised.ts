import { BoundedMap } from './bounded-map.ts'

const REMEMBERED = 256
const LONGEST_REMEMBERED = 256

/** For a pure function that every hit calls with the same few texts. Clients choose those, so memory is bounded. */
export function memoised<Result>(compute: (text: string) => Result): (text: string) => Result {
  const known = new BoundedMap<string, Result>(REMEMBERED)
  return (text) => {
    const remembered = known.get(text)
    if (remembered !== undefined) return remembered
    const result = compute(text)
    if (text.length <= LONGEST_REMEMBERED) known.set(text, result)
    return result
  }
}
