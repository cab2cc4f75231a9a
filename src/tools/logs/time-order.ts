interface Timed {
  time: number
}

export interface Sequence<Item> {
  /** No item is earlier than this, so the source need not be opened before; -Infinity if unknown. */
  start: number
  /** Non-empty batches in time order. */
  open(): AsyncIterator<Item[]>
}

/** Holding records back costs time in the garbage collector, so few are held until a log proves disordered. */
const ORDERED_WINDOW = 1000
export const DISORDERED_WINDOW = 100_000

const byTime = (a: Timed, b: Timed): number => a.time - b.time

/** Sorts a nearly sorted stream within a bounded window, keeping the order of equal times. */
export async function* sortNearby<Item extends Timed>(
  batches: AsyncIterable<Item[]>,
): AsyncGenerator<Item[]> {
  let held: Item[] = []
  let latest = Number.NEGATIVE_INFINITY
  let disordered = false
  for await (const batch of batches) {
    for (const item of batch) {
      if (item.time < latest) disordered = true
      latest = item.time
      held.push(item)
    }
    const window = disordered ? DISORDERED_WINDOW : ORDERED_WINDOW
    if (held.length < 2 * window) continue
    if (disordered) held.sort(byTime)
    const ready = held
    held = ready.splice(-window)
    yield ready
  }
  if (held.length > 0) yield held.sort(byTime)
}

interface Cursor<Item> {
  batches: AsyncIterator<Item[]>
  items: Item[]
  first: number
}

const lastTime = (cursor: Cursor<Timed>): number => cursor.items.at(-1)?.time ?? Number.POSITIVE_INFINITY

async function refill<Item>(cursor: Cursor<Item>): Promise<void> {
  const next = await cursor.batches.next()
  cursor.items = next.done ? [] : next.value
}

/** Takes all that no later batch can precede: up to the end of the buffer that runs out first. */
function takeSettled<Item extends Timed>(cursors: Cursor<Item>[], limiting: Cursor<Item>): Item[] {
  const horizon = lastTime(limiting)
  const limit = cursors.indexOf(limiting)
  const runs = cursors.map((cursor, index) => {
    const end = cursor.items.findIndex(({ time }) => (index <= limit ? time > horizon : time >= horizon))
    return cursor.items.splice(0, index === limit || end < 0 ? cursor.items.length : end)
  })
  return runs.length === 1 ? (runs[0] ?? []) : runs.flat().sort(byTime)
}

/** Merges sorted sources. At equal times the one that began first goes first, as rotated logs need. */
export async function* mergeByTime<Item extends Timed>(sources: Sequence<Item>[]): AsyncGenerator<Item[]> {
  const waiting = sources.toSorted((a, b) => (a.start === b.start ? 0 : a.start - b.start))
  let cursors: Cursor<Item>[] = []
  try {
    for (;;) {
      cursors = cursors.filter((cursor) => cursor.items.length > 0)
      const horizon = Math.min(...cursors.map(lastTime))
      const limiting = cursors.find((cursor) => lastTime(cursor) === horizon)
      const next = waiting[0]
      if (next && next.start <= horizon) {
        waiting.shift()
        const cursor: Cursor<Item> = { batches: next.open(), items: [], first: 0 }
        cursors.push(cursor)
        await refill(cursor)
        cursor.first = cursor.items[0]?.time ?? 0
        cursors.sort((a, b) => a.first - b.first)
      } else if (limiting) {
        yield takeSettled(cursors, limiting)
        await refill(limiting)
      } else return
    }
  } finally {
    for (const cursor of cursors) await cursor.batches.return?.()
  }
}
