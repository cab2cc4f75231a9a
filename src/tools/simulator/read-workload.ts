import { hashName } from '../../core/util/hash.ts'
import { ObjectIndex } from '../../core/util/object-index.ts'
import { mix32 } from '../../core/util/random.ts'
import { withRoom } from '../../core/util/typed-arrays.ts'
import { Catalogue, type CatalogueOptions, type Findings } from '../logs/catalogue.ts'
import type { LogReader } from '../logs/log-reader.ts'
import { gatherStrays, type Strays } from '../logs/stray-times.ts'
import type { Workload } from './workload.ts'

export interface LoggedWorkload {
  /** With the log's own times, which may all be 0. */
  workload: Workload
  /** What a miss of each request costs, if the log says for any. */
  costs: Float64Array | undefined
  findings: Findings
  strays: Strays | undefined
  /** How many the log names, and the requests of the busiest. */
  clients: { count: number; busiest: number }
}

/** Keeps a client's number clear of the positions in `colos`. */
const CLIENT_BIT = 2 ** 31

/** Address space, not memory: enough for the times of 500 million requests. */
const MOST_COLUMN_BYTES = 2 ** 32
const GROWTH = 2 ** 16

function emptyColumn(): SharedArrayBuffer {
  return new SharedArrayBuffer(0, { maxByteLength: MOST_COLUMN_BYTES })
}

/** Grows in place, in memory that the simulation's threads share, so a column is never copied. */
function grown<Column extends Float64Array | Uint32Array>(column: Column, length: number): Column {
  if (length <= column.length) return column
  const buffer = column.buffer as SharedArrayBuffer
  const bytes = (length + GROWTH) * column.BYTES_PER_ELEMENT
  if (bytes > MOST_COLUMN_BYTES) throw new Error('the log has over 500 million requests; use a shorter one')
  buffer.grow(bytes)
  const Column = column.constructor as new (
    buffer: SharedArrayBuffer,
    start: number,
    length: number,
  ) => Column
  return new Column(buffer, 0, length + GROWTH)
}

class Clients {
  readonly #index = new ObjectIndex()
  #readers = new Uint32Array(0)
  #requests = new Uint32Array(0)

  readerOf(client: string): number {
    const { count } = this.#index
    const number = this.#index.numberOf(client, 0)
    if (number === count) {
      this.#readers = withRoom(this.#readers, count + 1)
      this.#requests = withRoom(this.#requests, count + 1)
      this.#readers[number] = hashName(client) | CLIENT_BIT
    }
    this.#requests[number] = (this.#requests[number] as number) + 1
    return this.#readers[number] as number
  }

  summary(): LoggedWorkload['clients'] {
    return {
      count: this.#index.count,
      busiest: this.#requests.reduce((most, each) => Math.max(most, each), 0),
    }
  }
}

/** The first `limit` requests of a log, in columns. */
export async function readWorkload(
  log: LogReader,
  options: CatalogueOptions,
  limit = Infinity,
): Promise<LoggedWorkload> {
  const catalogue = new Catalogue(options)
  const clients = new Clients()
  const colos = new Map<string, number>()
  let times: Float64Array = new Float64Array(emptyColumn(), 0, 0)
  let objects: Uint32Array = new Uint32Array(emptyColumn(), 0, 0)
  let readers: Uint32Array = new Uint32Array(emptyColumn(), 0, 0)
  let costs: Float64Array | undefined
  let length = 0
  for await (const batch of log.batches()) {
    const end = Math.min(limit, length + batch.length)
    times = grown(times, end)
    objects = grown(objects, end)
    readers = grown(readers, end)
    for (const record of batch) {
      if (length === end) break
      const { time, client, colo, cost } = record
      const at = length++
      const reader = client === '' ? mix32(at) | CLIENT_BIT : clients.readerOf(client)
      if (colo !== undefined && !colos.has(colo)) colos.set(colo, colos.size)
      times[at] = time
      objects[at] = catalogue.objectOf(record)
      readers[at] = colo === undefined ? reader : (colos.get(colo) as number)
      if (cost === undefined) continue
      costs = withRoom(costs ?? new Float64Array(), end)
      costs[at] = cost
    }
    if (length === limit) break
  }
  const workload = {
    times: times.subarray(0, length),
    objects: objects.subarray(0, length),
    readers: readers.subarray(0, length),
    colos: [...colos.keys()],
    ...catalogue.columns(),
  }
  return {
    workload,
    costs: costs && withRoom(costs, length).subarray(0, length),
    findings: catalogue.findings,
    strays: gatherStrays(workload.times),
    clients: clients.summary(),
  }
}
