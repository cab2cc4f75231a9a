import { describe, expect, test } from 'vitest'
import { FULL_LOG, PurgeLog } from '../../../src/core/purge/log.ts'
import { byAddress, byHost, byPrefix, byTag, EVERYTHING } from '../../../src/core/purge/selectors.ts'
import { forSeeds, range } from '../../support/dice.ts'

const append = (log, selectors, soft = false, at = 0) =>
  log.absorb(log.draft(selectors, soft ? 'soft' : 'hard', at))
const copy = (seq, path = '/a', tags = []) => ({ url: `https://a.test${path}`, tags, seq })

test('a purge concerns the copies from before it, by sequence and not by clock', () => {
  const log = new PurgeLog(FULL_LOG)
  append(log, [byAddress('/a')], false, 9000)
  append(log, [byAddress('/b')], false, 1000)
  const kinds = [copy(0), copy(1), copy(1, '/b'), copy(7, '/b')].map((one) => log.purgeStateOf(one).kind)
  expect(kinds).toEqual(['purged', 'clean', 'purged', 'clean'])
})

test('a draft numbers each selector once, and changes nothing until it is absorbed', () => {
  const log = new PurgeLog(FULL_LOG)
  const draft = log.draft([byTag('a'), byTag('b'), byTag('a')], 'hard', 0)
  expect([draft.purges.map(({ seq }) => seq), log.seq]).toEqual([[1, 2], 0])
  log.absorb(draft)
  expect([log.absorb(draft), log.seq, log.size]).toEqual([[], 2, 2])
})

test('a soft purge never softens a hard one', () => {
  const log = new PurgeLog(FULL_LOG)
  append(log, [byAddress('/a')])
  append(log, [byAddress('/a')], true, 50)
  expect([0, 1].map((seq) => log.purgeStateOf(copy(seq)))).toEqual([
    { kind: 'purged' },
    { kind: 'soft', at: 50 },
  ])
})

test('purging one thing again and again does not push others out of the log', () => {
  const log = new PurgeLog({ purges: 2, characters: 100 })
  append(log, [byAddress('/a')])
  for (const _ of range(1000)) append(log, [byAddress('/b')])
  expect([log.size, log.floor, log.purgeStateOf(copy(0, '/c')).kind]).toEqual([2, 0, 'clean'])
  expect(append(log, [byAddress('/c')])).toMatchObject([{ seq: 1 }])
  expect([log.floor, log.purgeStateOf(copy(0)).kind]).toEqual([1, 'unknown'])
})

test('a fetch under way is in doubt after any purge by tag, since its tags are not known', () => {
  const log = new PurgeLog(FULL_LOG)
  append(log, [byAddress('/b')])
  expect(['/a', '/b'].map((path) => log.mayConcern(`https://a.test${path}`, 0))).toEqual([false, true])
  append(log, [byTag('news')])
  expect([1, 2].map((seq) => log.mayConcern('https://a.test/a', seq))).toEqual([true, false])
})

const HOSTS = ['a.test', 'b.test']
const TAGS = ['x', 'y', 'z']
const anyPath = ({ text }) => `/${text('ab/', 3)}`

/** A selector with a plain predicate that means the same. */
function anyPurge(dice) {
  const [host, path, tag] = [dice.pick(HOSTS), anyPath(dice), dice.pick(TAGS)]
  if (dice.chance(0.01)) return [EVERYTHING, () => true]
  if (dice.chance(0.03)) return [byHost(host), (one) => one.host === host]
  return dice.pick([
    [byAddress(host + path), (one) => one.host === host && one.path === path],
    [byAddress(path), (one) => one.path === path],
    [byPrefix(host + path), (one) => one.host === host && one.path.startsWith(path)],
    [byPrefix(path), (one) => one.path.startsWith(path)],
    [byTag(tag), (one) => one.tags.includes(tag)],
  ])
}

/** The model keeps every purge for ever. Of equal soft purges the last counts. */
function modelStanding(history, one) {
  const later = history.slice(one.seq).filter(({ names }) => names(one))
  if (later.some(({ soft }) => !soft)) return { kind: 'purged' }
  const times = new Map(later.map(({ selector, at }) => [selector, at]))
  return times.size > 0 ? { kind: 'soft', at: Math.min(...times.values()) } : { kind: 'clean' }
}

function expectAsModel(dice, log, limits, history) {
  const [host, path, tags] = [dice.pick(HOSTS), anyPath(dice), dice.list(1, () => dice.pick(TAGS))]
  const one = { host, path, tags, url: `https://${host}${path}`, seq: Math.max(0, log.seq - dice.below(20)) }
  const expected = modelStanding(history.slice(0, log.seq), one)
  const standing = log.purgeStateOf(one)
  // Below its floor a log may not know, but it must not call a copy usable.
  if (one.seq >= log.floor) expect(standing).toEqual(expected)
  else expect(expected.kind === 'purged' ? ['unknown', 'purged'] : ['unknown']).toContain(standing.kind)
  if (expected.kind !== 'clean') expect(log.mayConcern(one.url, one.seq)).toBe(true)
  expectWithin(log.since(0, FULL_LOG), limits)
}

function expectWithin({ purges }, limits) {
  expect(purges.length).toBeLessThanOrEqual(limits.purges)
  expect(purges.map(({ selector }) => selector).join('').length).toBeLessThanOrEqual(limits.characters)
}

describe.each([
  ['that have room', FULL_LOG, FULL_LOG],
  ['short of entries', { purges: 12, characters: 9999 }, { purges: 5, characters: 9999 }],
  ['short of characters', { purges: 99, characters: 100 }, { purges: 99, characters: 40 }],
])('logs %s', (_, limits, edgeLimits) => {
  test('agree with a list of all purges, through replicas that lag and get excerpts late or twice', () => {
    forSeeds(12, (dice) => {
      const [source, shield, edge] = [limits, limits, edgeLimits].map((each) => new PurgeLog(each))
      const history = []
      const sent = []
      for (const _ of range(100)) {
        const [soft, at] = [dice.chance(0.5), dice.below(1000)]
        const batch = new Map(dice.list(3, () => anyPurge(dice)))
        append(source, [...batch.keys()], soft, at)
        for (const [selector, names] of batch) history.push({ selector, names, soft, at })
        if (dice.chance(0.3)) shield.absorb(source.since(shield.seq, limits))
        if (dice.chance(0.5)) sent.push(shield.since(edge.seq, edgeLimits))
        const excerpt = dice.pick(sent.slice(-3))
        if (excerpt) expectWithin(excerpt, edgeLimits)
        if (excerpt) edge.absorb(excerpt)
        expectAsModel(dice, source, limits, history)
        expectAsModel(dice, shield, limits, history)
        expectAsModel(dice, edge, edgeLimits, history)
      }
      expect(source.seq).toBe(history.length)
      expect(edge.seq).toBeGreaterThan(0)
      expect([source.floor > 0, edge.floor > 0]).toEqual([limits !== FULL_LOG, limits !== FULL_LOG])
    })
  })

  test('can be rebuilt from rows that follow what was added and dropped', () => {
    forSeeds(12, (dice) => {
      const log = new PurgeLog(limits)
      const rows = new Map()
      for (const _ of range(100)) {
        const draft = log.draft(
          dice.list(8, () => anyPurge(dice)[0]),
          dice.pick(['hard', 'write', 'soft']),
          0,
        )
        for (const purge of draft.purges) rows.set(purge.seq, purge)
        for (const { seq } of log.absorb(draft)) rows.delete(seq)
      }
      const rebuilt = new PurgeLog(limits)
      rebuilt.absorb({ floor: log.floor, seq: log.seq, purges: [...rows.values()] })
      expect(rows.size).toBe(log.size)
      expect(rebuilt.since(0, FULL_LOG)).toEqual(log.since(0, FULL_LOG))
    })
  })
})
