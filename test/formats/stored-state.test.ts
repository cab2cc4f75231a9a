import { execFileSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { cacheable } from '../support/origin.ts'
import { PATIENT, startSite } from '../support/site.ts'
import { CHUNKED, HOST, SETTINGS } from './fixture.ts'

const FIXTURES = join(import.meta.dirname, '../fixtures')

describe.each(readdirSync(FIXTURES).filter((name) => name.startsWith('state-')))(
  'the stored state %s',
  (name) => {
    const state = mkdtempSync(join(tmpdir(), 'shoal-state-'))
    let site
    const get = (path, colo, more) =>
      site.get(path, { colo, ...more, headers: { ...HOST, ...more?.headers } })

    beforeAll(async () => {
      execFileSync('tar', ['-xzf', join(FIXTURES, name), '-C', state])
      site = await startSite({ ...SETTINGS, cooperation: PATIENT.cooperation }, { state })
      await site.controls.advance(Number(readFileSync(join(state, 'made-at'), 'utf8')) - Date.now())
      site.origin.serve(cacheable('fetched anew'), '*')
    })

    afterAll(async () => {
      await site?.stop()
      rmSync(state, { recursive: true })
    })

    it("opens a shield's counts", async () => {
      const { json } = await site.admin(
        'GET',
        `inspect?url=${encodeURIComponent('http://fixture.example/plain')}`,
      )
      expect(json.nodes.find(({ node }) => node === 'weur')).toMatchObject({ count: 6 })
    })

    it("opens an edge's entries", async () => {
      const plain = await get('/plain', 'AMS')
      expect([plain.text, plain.trail]).toEqual(['/plain ', ['shoal-edge-AMS; hit']])
      const varying = await get('/varying', 'AMS', { headers: { 'x-kind': 'b' } })
      expect([varying.text, varying.trail]).toEqual(['kind b', ['shoal-edge-AMS; hit']])
    })

    it("opens a shield's variants and chunked bodies", async () => {
      await site.controls.evict('IAD')
      const varying = await get('/varying', 'IAD', { headers: { 'x-kind': 'a' } })
      expect([varying.text, varying.trail[0]]).toEqual(['kind a', 'shoal-shield-enam; hit'])
      const chunked = await get('/chunked', 'IAD')
      expect([chunked.text === CHUNKED, chunked.trail[0]]).toEqual([true, 'shoal-shield-enam; hit'])
    })

    it('opens the hints and the directories', async () => {
      const { json } = await site.admin('GET', 'stats')
      expect(json.lookups.updates.received).toBeGreaterThan(0)
      expect((await get('/hinted', 'WAW')).trail[0]).toBe('shoal-shield-weur; hit')
    })

    it('opens the purge log', async () => {
      expect((await get('/purged', 'AMS')).text).toBe('fetched anew')
    })

    it("opens the root's record of what is cached", async () => {
      await get('/posted', 'WAW', { method: 'POST' })
      expect((await get('/posted', 'WAW')).text).toBe('fetched anew')
    })

    it('opens the run-time settings, in the log and in the control object', async () => {
      expect((await get('/bypassed', 'AMS')).cacheStatus).toContain('detail=rule-path')
      expect((await site.admin('GET', 'settings')).json.overrides).toEqual({
        rules: [{ path: '/bypassed', bypass: true }],
      })
    })
  },
)
