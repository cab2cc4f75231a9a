import { afterEach, describe, expect, it, vi } from 'vitest'
import { cut, gather, streamOf } from '../../../src/core/body/body.ts'
import { Budget } from '../../../src/core/body/budget.ts'
import { DroppedError, Spool } from '../../../src/core/body/spool.ts'
import { seededRandom } from '../../../src/core/util/random.ts'
import { decodeReply, encodeReply, OriginCutError } from '../../../src/runtime/tier/wire.ts'
import { noise } from '../../support/files.ts'

const MiB = 2 ** 20

/** Gives `bytes` in pieces of random length, then ends or fails. */
function dribble(bytes, random, { fails = false, piece = 3000 } = {}) {
  const source = {
    taken: 0,
    cancelled: false,
    async read() {
      if (source.taken === bytes.length && fails) throw new Error('cut')
      const chunk = bytes.subarray(source.taken, source.taken + 1 + Math.floor(random() * piece))
      source.taken += chunk.length
      return chunk.length > 0 ? chunk : undefined
    },
    cancel() {
      source.cancelled = true
    },
  }
  return source
}

async function drain(body) {
  const [source, chunks] = [streamOf(body), []]
  for (let chunk = await source.read(); chunk; chunk = await source.read()) chunks.push(chunk)
  return Buffer.concat(chunks)
}

const limits = (more) => ({ keep: MiB, silenceMs: 60_000, budget: new Budget(64 * MiB), ...more })

afterEach(() => vi.useRealTimers())

describe('a spool', () => {
  it('gives every reader every byte, kept or not', async () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seededRandom(seed)
      const bytes = noise(Math.floor(random() * 40_000), seed)
      const spool = new Spool(dribble(bytes, random), limits({ keep: 20_000 }))
      for (const got of await Promise.all([1, 2, 3].map(() => drain(spool.open()))))
        expect(got.equals(bytes)).toBe(true)
      expect(await spool.kept).toBe(bytes.length > 20_000 ? 'too-large' : undefined)
    }
  })

  it('keeps the body when its only reader leaves', async () => {
    const spool = new Spool(dribble(noise(50_000), seededRandom(1)), limits())
    spool.open().cancel()
    await spool.kept
    expect(Buffer.concat(spool.chunks()).equals(noise(50_000))).toBe(true)
  })

  it.each([
    ['fails', { fails: true }, undefined],
    ['ends early', {}, 9001],
    ['runs over', {}, 8999],
  ])('is broken for everybody when its source %s', async (_, options, size) => {
    const spool = new Spool(dribble(noise(9000), seededRandom(1), options), limits({ size }))
    await expect(drain(spool.open())).rejects.toThrow()
    expect([await spool.kept, spool.open()]).toEqual(['broken', undefined])
  })

  it('stops reading ahead at its limit, and lets the source go with its last reader', async () => {
    const source = dribble(noise(3 * MiB), seededRandom(1))
    const spool = new Spool(source, limits())
    const reader = spool.open()
    expect(await spool.kept).toBe('too-large')
    expect(source.taken).toBeLessThan(MiB + 3001)
    reader.cancel()
    expect(source.cancelled).toBe(true)
  })

  it('with no overflow, drops a stalled reader of a body that is not kept, rather than stall the others', async () => {
    vi.useFakeTimers()
    const bytes = noise(6 * MiB)
    const spool = new Spool(dribble(bytes, seededRandom(1), { piece: 200_000 }), limits())
    const [stalled, reading] = [spool.open(), drain(spool.open())]
    await vi.advanceTimersByTimeAsync(31_000)
    expect((await reading).equals(bytes)).toBe(true)
    await expect(stalled.read()).rejects.toThrow('too far behind')
  })

  it('puts what a slow reader needs in the overflow, and frees it all', async () => {
    const [pages, bytes] = [new Map(), noise(9 * MiB)]
    let last = 0
    const overflow = {
      write: (page) => pages.set(++last, page) && last,
      read: (page, start, length) => pages.get(page).subarray(start, start + length),
      free: (page) => pages.delete(page),
    }
    const spool = new Spool(dribble(bytes, seededRandom(1), { piece: 90_000 }), limits({ overflow }))
    const [slow, fast] = [spool.open(), spool.open()]
    expect((await drain(fast)).equals(bytes)).toBe(true)
    expect(pages.size).toBeGreaterThan(6)
    expect((await drain(slow)).equals(bytes)).toBe(true)
    expect(pages.size).toBe(0)
  })

  it('keeps its share while it is read, and gives up its bytes when the share lapses', async () => {
    vi.useFakeTimers()
    const budget = new Budget(1_000_000)
    const start = () => new Spool(dribble(noise(600_000), seededRandom(1)), limits({ size: 600_000, budget }))
    const slow = start()
    const [reader, idle] = [slow.open(), slow.open()]
    await slow.kept
    slow.close()
    vi.advanceTimersByTime(100_000)
    await reader.read()
    vi.advanceTimersByTime(100_000)
    expect(await start().kept).toBe('crowded-out')
    vi.advanceTimersByTime(100_000)
    expect(await start().kept).toBeUndefined()
    await expect(idle.read()).rejects.toThrow(DroppedError)
    expect(slow.open()).toBeUndefined()
  })

  it('shares one budget with the others, and gives its share back', async () => {
    const budget = new Budget(1_000_000)
    const start = () => new Spool(dribble(noise(600_000), seededRandom(1)), limits({ size: 600_000, budget }))
    const [first, second] = [start(), start()]
    const readers = [first.open(), second.open()]
    expect([await first.kept, await second.kept]).toEqual([undefined, 'crowded-out'])
    first.close()
    for (const reader of readers) expect(await drain(reader)).toHaveLength(600_000)
    expect(await start().kept).toBeUndefined()
  })
})

it('cuts and gathers any body exactly', async () => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed)
    const bytes = noise(20_000, seed)
    const start = Math.floor(random() * 19_999)
    const end = start + 1 + Math.floor(random() * (20_000 - start))
    const gathered = await gather(dribble(bytes, random), random() * 40_000, 60_000)
    expect((await drain(cut(gathered, { start, end }))).equals(bytes.subarray(start, end))).toBe(true)
  }
})

describe('the frames between tiers', () => {
  /** The encoded reply, arriving in pieces that ignore its frames. */
  async function overTheWire(reply, random, keep = 1) {
    const wire = Buffer.from(await (await encodeReply(Promise.resolve(reply), 60_000)).arrayBuffer())
    const source = dribble(wire.subarray(0, Math.floor(wire.length * keep)), random, { piece: 700 })
    const pull = async (controller) => {
      const chunk = await source.read()
      if (chunk) return controller.enqueue(new Uint8Array(chunk))
      controller.close()
      controller.byobRequest?.respond(0)
    }
    return decodeReply(new Response(new ReadableStream({ type: 'bytes', pull })), 60_000)
  }
  const replyWith = (body) => ({ kind: 'private', head: { headers: [['x', 'Ærø']] }, body, trail: [] })

  it('carry a head and a body however they are split', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed)
      const bytes = noise(Math.floor(random() * 9000), seed)
      const reply = await overTheWire(replyWith(seed % 2 ? bytes : dribble(bytes, random)), random)
      expect(reply.head).toEqual({ headers: [['x', 'Ærø']] })
      expect((await drain(reply.body)).equals(bytes)).toBe(true)
    }
  })

  it('never let a truncated reply pass for a whole one', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed)
      const body = seed % 2 ? noise(5000) : dribble(noise(5000), random)
      await expect(
        overTheWire(replyWith(body), random, random()).then((reply) => drain(reply.body)),
      ).rejects.toThrow('early')
    }
  })

  it("tell the origin's cut from a shield's", async () => {
    const random = seededRandom(1)
    const reply = await overTheWire(replyWith(dribble(noise(5000), random, { fails: true })), random)
    await expect(drain(reply.body)).rejects.toThrow(OriginCutError)
    const dropped = await overTheWire(replyWith({ read: () => Promise.reject(new DroppedError()) }), random)
    await expect(drain(dropped.body)).rejects.toThrow('the shield ended its reply early')
  })
})
