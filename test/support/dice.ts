import { seededRandom } from '../../src/core/util/random.ts'

/** Seeded choices for property tests. */
export function dice(seed) {
  const random = seededRandom(seed)
  const below = (limit) => Math.floor(random() * limit)
  const pick = (items) => items[below(items.length)]
  const list = (most, make) => Array.from({ length: below(most + 1) }, (_, index) => make(index))
  return {
    below,
    pick,
    list,
    chance: (share) => random() < share,
    text: (alphabet, most) => list(most, () => pick(alphabet)).join(''),
    anyCase: (text) =>
      text.replace(/[a-z]/gi, (letter) => pick([letter.toLowerCase(), letter.toUpperCase()])),
    id: () => below(2 ** 21) * 2 ** 32 + below(2 ** 32),
  }
}

/** Runs `check` once for each seed, and names the seed that fails. */
export function forSeeds(count, check) {
  for (let seed = 0; seed < count; seed++) {
    try {
      check(dice(seed))
    } catch (error) {
      error.message = `seed ${seed}: ${error.message}`
      throw error
    }
  }
}

export const range = (length, first = 0) => Array.from({ length }, (_, index) => first + index)
