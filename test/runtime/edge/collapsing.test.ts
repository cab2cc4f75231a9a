import { once } from 'node:events'
import { describe, expect, it } from 'vitest'
import { read } from '../../support/client.ts'
import { noise } from '../../support/files.ts'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const site = useSite()

const crowd = (path, size, colos = site.colos) =>
  Promise.all(Array.from({ length: size }, (_, at) => site.get(path, { colo: colos[at % colos.length] })))

/** Sends the first `held` bytes of a body, and the rest when the gate opens. */
function halting(body, held, gate, sized = true) {
  return async (_, response) => {
    response.writeHead(200, {
      'cache-control': 'max-age=60',
      ...(sized && { 'content-length': body.length }),
    })
    response.write(body.subarray(0, held))
    await gate.passed
    response.end(body.subarray(held))
  }
}

describe('a crowd', () => {
  it.each([100, 300_000])('of 240 across all edges costs one fetch of %i bytes', async (size) => {
    const gate = barrier()
    const body = noise(size)
    const path = site.origin.serve(() => gate.passed.then(() => cacheable(body)))
    const asked = await site.metered('call shield/* fetch')
    const replies = crowd(path, 240)
    await expect.poll(() => site.metered('call shield/* fetch')).toBeGreaterThanOrEqual(asked + 20)
    gate.open()
    expect((await replies).filter(({ bytes }) => bytes.equals(body))).toHaveLength(240)
    expect(site.origin.count(path)).toBe(1)
  })

  it('of 240 costs one fetch when the origin answers at once, and one more at expiry', async () => {
    const path = site.origin.serve(cacheable('quick'))
    expect((await crowd(path, 240)).filter(({ text }) => text === 'quick')).toHaveLength(240)
    expect(site.origin.count(path)).toBe(1)
    await site.controls.advance(3_601_000)
    await crowd(path, 240)
    expect(site.origin.count(path)).toBe(2)
  })

  it.each([[['AMS']], [undefined]])(
    'for an uncacheable URL leaves together, then does not queue (%j)',
    async (colos) => {
      // The origin holds each group until all of it has arrived, so a queue would never finish.
      const groups = [1, 20, 40].map((size) => ({ size, gate: barrier() }))
      const path = site.origin.serve(async () => {
        const arrived = site.origin.count(path)
        const { size, gate } = groups.find((group) => arrived <= group.size)
        if (arrived === size) gate.open()
        await gate.passed
        return { headers: { 'cache-control': 'no-store' }, body: String(arrived) }
      })
      for (let wave = 0; wave < 2; wave++) {
        expect(new Set((await crowd(path, 20, colos)).map(({ text }) => text)).size).toBe(20)
      }
    },
  )

  it("does not share one reader's broken connection", async () => {
    const gate = barrier()
    const path = site.origin.serve(({ headers, socket }) =>
      headers.cookie ? gate.passed.then(() => void socket.destroy()) : cacheable('fine'),
    )
    const unlucky = site.get(path, { headers: { cookie: 'user=a' } })
    await site.origin.reached(path)
    const asked = await site.metered('call shield/enam/0 fetch')
    const others = crowd(path, 2, ['AMS', 'IAD'])
    await expect.poll(() => site.metered('call shield/enam/0 fetch')).toBe(asked + 1)
    gate.open()
    expect([(await unlucky).status, ...(await others).map(({ text }) => text)]).toEqual([502, 'fine', 'fine'])
  })

  it('of signed-in long polls is released together when the first takes too long', async () => {
    const gate = barrier()
    const path = site.origin.serve(({ headers }) => gate.passed.then(() => ({ body: headers.cookie })))
    const users = Array.from({ length: 8 }, (_, number) => `user=${number}`)
    const polls = users.map((cookie, at) => site.get(path, { colo: site.colos[at % 3], headers: { cookie } }))
    await site.origin.reached(path)
    await expect
      .poll(() => site.controls.advance(5000).then(() => site.origin.count(path)), {
        interval: 600,
        timeout: 8000,
      })
      .toBe(8)
    gate.open()
    expect((await Promise.all(polls)).map(({ text }) => text)).toEqual(users)
  })

  it('collapses again once the URL is cacheable again', async () => {
    const path = site.origin.serve({ headers: { 'cache-control': 'no-store' } })
    await site.get(path)
    site.origin.serve(cacheable('now'), path)
    await site.get(path)
    await site.controls.advance(3_601_000)
    await crowd(path, 60)
    expect(site.origin.count(path)).toBe(3)
  })
})

describe('bodies stream', () => {
  it.each([true, false])(
    'so readers have the first kilobyte before the rest is sent (sized: %s)',
    async (sized) => {
      const [gate, body] = [barrier(), noise(50_000)]
      const path = site.origin.serve(halting(body, 1000, gate, sized))
      const readers = await Promise.all(['AMS', 'AMS', 'SYD'].map((colo) => site.open(path, { colo })))
      await expect.poll(() => readers.map((reader) => reader.readableLength)).toEqual([1000, 1000, 1000])
      gate.open()
      for (const reader of readers) expect((await read(reader)).bytes.equals(body)).toBe(true)
      expect(site.origin.count(path)).toBe(1)
    },
  )

  it.each([
    ['is joined while it moves', [4000, 4000, 4000], 1],
    ['is fetched anew once it has stalled', [4000, 11_000], 2],
    ['is fetched anew once it has trickled for a minute', Array(16).fill(4000), 2],
  ])('and a slow one %s', async (_, pauses, fetches) => {
    const [body, PIECE] = [noise(500_000), 1000]
    let slow
    const path = site.origin.serve((_, response) => {
      site.origin.serve(cacheable(body), path)
      slow = response.writeHead(200, { ...cacheable().headers, 'content-length': body.length })
      slow.flushHeaders()
    })
    const first = await site.open(path)
    let sent = 0
    for (const pause of pauses) {
      slow.write(body.subarray(sent, sent + PIECE))
      sent += PIECE
      await expect.poll(() => first.readableLength).toBe(sent)
      await site.controls.advance(pause)
    }
    const late = await Promise.all(['AMS', 'SYD'].map((colo) => site.open(path, { colo })))
    slow.end(body.subarray(sent))
    for (const reader of [first, ...late]) expect((await read(reader)).bytes.equals(body)).toBe(true)
    expect(site.origin.count(path)).toBe(fetches)
  })

  it('and a reader who leaves halfway spoils nothing for the others', async () => {
    const [gate, body] = [barrier(), noise(5_000_000)]
    const path = site.origin.serve(halting(body, 1_000_000, gate))
    const leaver = await site.open(path)
    await once(leaver, 'data')
    const waiter = await site.open(path)
    leaver.destroy()
    gate.open()
    expect((await read(waiter)).bytes.equals(body)).toBe(true)
    for (const colo of ['AMS', 'NRT']) expect((await site.get(path, { colo })).bytes.equals(body)).toBe(true)
    expect(site.origin.count(path)).toBe(1)
  })

  it('and neither does one who leaves before the headers', async () => {
    const gate = barrier()
    const path = site.origin.serve(() => gate.passed.then(() => cacheable('late')))
    const leaving = new AbortController()
    const leaver = fetch(site.fleet.url + path, { signal: leaving.signal }).catch(() => 'left')
    await site.origin.reached(path)
    const waiter = site.get(path)
    leaving.abort()
    expect(await leaver).toBe('left')
    gate.open()
    expect([(await waiter).text, (await site.get(path)).text]).toEqual(['late', 'late'])
    expect(site.origin.count(path)).toBe(1)
  })

  it.each([true, false])(
    'and one that the origin cuts is seen to be cut, and not stored (sized: %s)',
    async (sized) => {
      const body = noise(900_000)
      let socket
      const path = site.origin.serve((request, response) => {
        socket = request.socket
        return halting(body, 400_000, barrier(), sized)(request, response)
      })
      const readers = await Promise.all(['AMS', 'LHR'].map((colo) => site.open(path, { colo })))
      const outcomes = readers.map((reader) =>
        read(reader).then(
          () => 'whole',
          () => 'cut',
        ),
      )
      site.origin.serve(cacheable(body), path)
      socket.destroy()
      expect(await Promise.all(outcomes)).toEqual(['cut', 'cut'])
      for (const colo of ['AMS', 'IAD'])
        expect((await site.get(path, { colo })).bytes.equals(body)).toBe(true)
    },
  )
})
