import { afterEach, expect, test } from 'vitest'
import { LOOKUPS } from '../../src/core/settings/schema.ts'
import { within } from '../../src/core/util/async.ts'
import { dice, range } from '../support/dice.ts'
import { administer, configure, DIRECTORIES, edgesAt, heal, MAX_LAG, SHIELDS } from '../support/fleet.ts'
import { barrier, cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'

const STEPS = 70
/** For a longer search: `PURGE_SEEDS=20 npx vitest run test/scenarios/purge-random`. */
const SEEDS = Number(process.env.PURGE_SEEDS ?? 1)
/** A request that is held up is left in flight, for later steps to overtake. */
const STEP_PATIENCE_MS = 40

const KINDS = [
  { 'cache-control': 'max-age=86400' },
  { 'cache-control': 'max-age=20', vary: 'X-Site' },
  { 'cache-control': 'max-age=20, stale-while-revalidate=86400' },
]

// Under `bypass` the promise has no exception for a log that is down.
const site = useSite({ purge: { whenUnreachable: 'bypass' } }, edgesAt('AMS', 'LHR', 'WAW', 'IAD', 'NRT'))

afterEach(() => heal(site))

/** Three pages, what has been promised of them, and the steps that may be taken. */
class Run {
  broken = []
  /** Reads for which an older version had been purged. */
  tested = 0
  #dice
  #pages
  #gates = []
  #holdsNext = false
  #flying = []

  constructor(seed) {
    this.#dice = dice(seed)
    this.#pages = KINDS.map((headers, index) => {
      const page = { path: `/${seed}/${index}/page`, tag: `tag-${index % 2}`, version: 1, promises: [] }
      page.mayBeStale = headers['cache-control'].includes('stale')
      site.origin.serve((request) => this.#answer(page, headers, request), page.path)
      return page
    })
  }

  async step() {
    const { pick, chance } = this.#dice
    const { controls } = site
    const [page, colo] = [pick(this.#pages), pick(site.colos)]
    const steps = [
      [10, () => this.#read(page, colo)],
      [4, () => this.#race(page, colo)],
      [2, () => this.#purge(page, colo)],
      [3, () => this.#gates.shift()?.open()],
      [2, () => controls.advance(pick([MAX_LAG / 2, MAX_LAG, 21_000]))],
      [1, () => this.#launch(controls.cron().catch(() => 'the log crashed under the round'))],
      [1, () => this.#launch(site.admin('POST', 'push', { urls: [page.path] }, colo))],
      [1, () => controls.inject({ objects: pick(SHIELDS), methods: ['fetch', 'export'], mode: 'hang' })],
      [2, () => controls.inject()],
      [1, () => controls.crash(pick([...SHIELDS, ...DIRECTORIES, 'purge-log']))],
      [1, () => (chance(0.5) ? controls.restartEdge(colo) : controls.evict(colo))],
    ]
    await pick(steps.flatMap(([weight, step]) => Array(weight).fill(step)))()
  }

  async finish() {
    await this.#release()
    await Promise.all(this.#flying)
    await site.controls.advance(MAX_LAG)
    for (const page of this.#pages) await Promise.all(site.colos.map((colo) => this.#check(page, colo)))
  }

  async #answer(page, headers, request) {
    const etag = `"${page.version}"`
    const reply = cacheable(`${page.version}`, { ...headers, etag, 'cache-tag': page.tag })
    if (this.#holdsNext) {
      this.#holdsNext = false
      this.#gates.push(barrier())
      await this.#gates.at(-1).passed
    }
    return request.headers['if-none-match'] === etag ? { status: 304, headers: reply.headers } : reply
  }

  #release() {
    this.#holdsNext = false
    for (const gate of this.#gates.splice(0)) gate.open()
    return site.controls.inject()
  }

  #launch(work) {
    this.#flying.push(work)
    return within(STEP_PATIENCE_MS, work)
  }

  #read(page, colo) {
    return this.#launch(this.#check(page, colo))
  }

  /** A purge overtakes a fetch, and a read follows it, before or after that fetch ends. */
  async #race(page, colo) {
    const { chance, pick } = this.#dice
    await (chance(0.5) ? this.#purge(page, colo) : site.controls.advance(21_000))
    this.#holdsNext = true
    await this.#read(page, colo)
    await this.#purge(page, pick(site.colos))
    if (chance(0.5)) await this.#release()
    await site.controls.advance(MAX_LAG)
    await this.#read(page, chance(0.5) ? colo : pick(site.colos))
  }

  async #purge(page, colo) {
    const [order, pages] = this.#dice.pick([
      [{ urls: [page.path] }, [page]],
      [{ prefixes: [page.path.replace(/page$/, '')] }, [page]],
      [{ tags: [page.tag] }, this.#pages.filter(({ tag }) => tag === page.tag)],
      [{ everything: true }, this.#pages],
    ])
    const soft = this.#dice.chance(0.3)
    for (const each of pages) each.version++
    await administer(site, 'POST', 'purge', { ...order, soft }, colo)
    const from = site.controls.now() + MAX_LAG
    for (const each of pages)
      if (!(soft && each.mayBeStale)) each.promises.push({ from, version: each.version, soft })
  }

  async #check(page, colo) {
    const due = page.promises.filter(({ from }) => from <= site.controls.now())
    const headers = this.#dice.chance(0.3) ? { 'x-site': 'other' } : {}
    const { status, text, cacheStatus } = await site.get(page.path, { colo, headers })
    // A copy that was purged softly may still stand in for an origin that is being held up.
    const binding = due.filter(({ soft }) => !soft || !cacheStatus.includes('origin-unreachable'))
    const oldest = binding.at(-1)?.version ?? 1
    if (oldest > 1) this.tested++
    if (status === 200 && Number(text) >= oldest) return
    this.broken.push(`${page.path} gave ${status} ${text} after ${oldest} was promised: ${cacheStatus}`)
  }
}

const RUNS = range(SEEDS).flatMap((round) => LOOKUPS.map((lookup, index) => [lookup, round * 100 + index]))

test.each(RUNS)('under %s, no interleaving of seed %i serves a purged copy', async (lookup, seed) => {
  await configure(site, { lookup, 'cooperation.viaRoot': seed % 3 !== 0 })
  const run = new Run(seed)
  for (const _ of range(STEPS)) await run.step()
  await run.finish()
  expect(run.broken).toEqual([])
  expect(run.tested).toBeGreaterThan(20)
})
