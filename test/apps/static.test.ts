import { describe, expect, test } from 'vitest'
import { useApplication } from './application.ts'
import { expectAssetsToHit, expectCrowdToHit, HIT, stored, trailOf } from './checks.ts'
import { write } from './servers.ts'

const MANUAL = '/usr/share/doc/python3.11/html'

function startFiles({ folder }) {
  const passwords = write(folder, 'passwords', 'marlin:{PLAIN}oyster\n')
  const locations = `
    root ${MANUAL};
    location /howto/ {
      auth_basic staff;
      auth_basic_user_file ${passwords};
      add_header Cache-Control "public, max-age=3600";
    }`
  return { locations }
}

describe("Python's manual on nginx", () => {
  const app = useApplication({ preset: 'static' }, startFiles)

  test('six visitors with analytics cost one fetch for each page', () =>
    expectCrowdToHit(app, {
      '/': 'Python 3.11',
      '/tutorial/': 'The Python Tutorial',
      '/library/json.html': 'JSON encoder and decoder',
      '/faq/general.html': 'General Python FAQ',
      '/about.html': 'About these documents',
    }))

  test("another application's session cookie stops no hit, and never reaches the server", async () => {
    const reader = await app.visitor('SYD', [{ name: 'session', value: 'marlin' }])
    expect(trailOf(await reader.page.goto('/tutorial/'))).toMatch(HIT)
    await expectAssetsToHit(app, reader, '/library/re.html', /Regular expression operations/)
    expect(app.originLog().filter(({ cookie }) => cookie !== '')).toEqual([])
  })

  test('a version in the query gets a copy of its own', async () => {
    await stored(app, '/_static/basic.css?v=1')
    expect((await app.get('/_static/basic.css?v=2')).cacheStatus).not.toMatch(HIT)
  })

  test('a folder behind a password stays there, even if its files say public', async () => {
    const authorization = `Basic ${btoa('marlin:oyster')}`
    expect((await app.get('/howto/', 'AMS', { authorization })).text).toContain('Python HOWTOs')
    expect((await app.get('/howto/')).status).toBe(401)
  })
})
