import { type Random, seededRandom } from '../../core/util/random.ts'
import { DEFAULT_START, type Workload } from './workload.ts'

export const SHAPES = ['zipf', '90-10', 'public-private', 'flash-crowd'] as const

export type Shape = (typeof SHAPES)[number]

export interface Recipe {
  shape: Shape
  requests: number
  objects: number
  clients: number
  /** Requests a second. */
  rate: number
  /** The exponent of Zipf's law. */
  skew: number
  seed: number
  /** Of every object. By default sizes are log-normal with a mean of 10 kB. */
  size?: number
}

export const DEFAULT_RECIPE: Omit<Recipe, 'shape'> = {
  requests: 100_000,
  objects: 20_000,
  clients: 1000,
  rate: 100,
  skew: 0.9,
  seed: 1,
}

const MEAN_SIZE = 10_000
const SIZE_SPREAD = 1.2
/** In the middle fifth of a flash crowd's run, most requests are for a few objects that are new. */
const FLASH = { from: 0.4, to: 0.6, share: 0.8, objects: 10 }

type Picker = (client: number, progress: number) => number

function zipf(objects: number, skew: number, random: Random): () => number {
  const cumulative = new Float64Array(objects)
  let total = 0
  for (let rank = 0; rank < objects; rank++) {
    total += (rank + 1) ** -skew
    cumulative[rank] = total
  }
  return () => {
    const target = random() * total
    let low = 0
    for (let high = objects - 1; low < high; ) {
      const middle = (low + high) >>> 1
      if ((cumulative[middle] ?? 0) < target) low = middle + 1
      else high = middle
    }
    return low
  }
}

const PICKERS: Record<Shape, (recipe: Recipe, random: Random) => Picker> = {
  zipf: ({ objects, skew }, random) => zipf(objects, skew, random),
  '90-10': ({ objects }, random) => {
    const popular = Math.ceil(objects / 10)
    return () =>
      random() < 0.9 || popular === objects
        ? Math.floor(random() * popular)
        : popular + Math.floor(random() * (objects - popular))
  },
  // Half of the objects and of the requests are common to all; each client has a share of the rest to itself.
  'public-private': ({ objects, clients, skew }, random) => {
    const shared = Math.ceil(objects / 2)
    const each = Math.floor((objects - shared) / clients)
    if (each === 0)
      throw new Error(`public-private needs at least ${2 * clients} objects for ${clients} clients`)
    const [common, own] = [zipf(shared, skew, random), zipf(each, skew, random)]
    return (client) => (random() < 0.5 ? common() : shared + client * each + own())
  },
  'flash-crowd': ({ objects, skew }, random) => {
    const usual = objects - FLASH.objects
    if (usual < 1) throw new Error(`flash-crowd needs more than ${FLASH.objects} objects`)
    const background = zipf(usual, skew, random)
    return (_, progress) =>
      progress >= FLASH.from && progress < FLASH.to && random() < FLASH.share
        ? usual + Math.floor(random() * FLASH.objects)
        : background()
  },
}

function logNormalSize(random: Random): number {
  const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
  return Math.ceil(MEAN_SIZE * Math.exp(SIZE_SPREAD * normal - SIZE_SPREAD ** 2 / 2))
}

/** Poisson arrivals from clients that are all equally busy. The same recipe gives the same workload. */
export function synthesise(recipe: Recipe): Workload {
  const { requests, clients, rate } = recipe
  const random = seededRandom(recipe.seed)
  const pick = PICKERS[recipe.shape](recipe, random)
  const workload = {
    times: new Float64Array(requests),
    objects: new Uint32Array(requests),
    readers: new Uint32Array(requests),
    colos: [],
    sizes: Float64Array.from({ length: recipe.objects }, () => recipe.size ?? logNormalSize(random)),
  }
  let time = DEFAULT_START
  for (let at = 0; at < requests; at++) {
    const client = Math.floor(random() * clients)
    time -= (Math.log(1 - random()) * 1000) / rate
    workload.times[at] = time
    workload.readers[at] = client
    workload.objects[at] = pick(client, at / requests)
  }
  return workload
}
