/** The promise's value, or undefined if it takes longer than `ms`. */
export async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), ms)
  })
  try {
    return await Promise.race([promise, late])
  } finally {
    if (timer !== undefined) clearTimeout(timer)
  }
}

export class DeadlineError extends Error {}

export async function withDeadline<T>(ms: number, what: string, promise: Promise<T>): Promise<T> {
  const result = await within(
    ms,
    promise.then((value) => ({ value })),
  )
  if (!result) throw new DeadlineError(`${what} did not answer within ${ms} ms`)
  return result.value
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** For a promise whose failure changes nothing, such as cancelling a stream that already broke. */
export function ignore(): undefined {
  return undefined
}

/** Like `Promise.all(items.map(task))` with at most `width` tasks running. */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  width: number,
  task: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  const queue = items.entries()
  const work = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await task(item)
  }
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, work))
  return results
}
