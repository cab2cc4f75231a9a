// Usage: node test/formats/fixture.ts FILE.tar.gz
// Writes the stored state of a small deployment. A fixture is made once, when its format is new.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import { cacheable } from '../support/origin.ts'
import { startSite } from '../support/site.ts'

const node = (name, latitude, longitude, colo) => ({
  name,
  cluster: name === 'enam' ? 'americas' : 'europe',
  locationHint: name,
  latitude,
  longitude,
  colos: [colo],
})

export const SETTINGS = {
  topology: {
    nodes: [node('enam', 39, -77, 'IAD'), node('weur', 52, 5, 'AMS'), node('eeur', 52, 21, 'WAW')],
  },
  shield: { timeout: '20s' },
}
export const HOST = { host: 'fixture.example' }
export const CHUNKED = 'a body that needs more than one row\n'.repeat(70_000)
const CHECKPOINT_MS = 12_000

async function fill(site) {
  const get = (path, colo, headers) => site.get(path, { colo, headers: { ...HOST, ...headers } })
  site.origin.serve(
    ({ url, headers }) => cacheable(`${url} ${headers['x-kind'] ?? ''}`, { 'surrogate-key': url.slice(1) }),
    '*',
  )
  site.origin.serve(({ headers }) => cacheable(`kind ${headers['x-kind']}`, { vary: 'x-kind' }), '/varying')
  site.origin.serve(cacheable(CHUNKED), '/chunked')
  for (const path of ['/plain', '/hinted', '/purged', '/posted']) await get(path, 'AMS')
  for (let hit = 0; hit < 5; hit++) await get('/plain', 'AMS')
  for (const kind of ['a', 'b']) await get('/varying', 'AMS', { 'x-kind': kind })
  await get('/chunked', 'IAD')
  await site.admin('POST', 'purge', { tags: ['purged'] })
  await site.admin('PATCH', 'settings', { rules: [{ path: '/bypassed', bypass: true }] })
  await sleep(CHECKPOINT_MS)
}

/** Miniflare expires cache entries by the real clock, which a fixture has to outlive. */
function keepForEver(state) {
  for (const name of readdirSync(state, { recursive: true }).filter((file) => file.endsWith('.sqlite'))) {
    using database = new DatabaseSync(join(state, name))
    const isCache = database.prepare("SELECT 1 FROM sqlite_master WHERE name = '_mf_entries'").get()
    if (isCache) database.exec('UPDATE _mf_entries SET expiration = NULL')
    database.exec('VACUUM')
  }
}

if (import.meta.main) {
  const state = mkdtempSync(join(tmpdir(), 'shoal-fixture-'))
  const site = await startSite(SETTINGS, { state })
  await fill(site).finally(site.stop)
  keepForEver(state)
  writeFileSync(join(state, 'made-at'), `${Date.now()}`)
  execFileSync('tar', ['-czf', process.argv[2], '--owner=0', '--group=0', '-C', state, '.'])
  rmSync(state, { recursive: true })
}
