import { expect, test } from 'vitest'
import { DAY_MS, levelOf, savingFor } from '../../../src/core/settings/quota.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'

const settingsWith = (more) =>
  parseSettings({
    origin: 'https://origin.example.com',
    plan: 'free',
    topology: { preset: 'single' },
    ...more,
  })
const levelAt = (used) => savingFor({ requests: 0, rows: 0, purges: 0, ...used }, settingsWith(), 0)?.level

test("the levels follow the fuller quota, with the log's own calls", () => {
  expect([69_000, 70_000, 85_000].map((requests) => levelAt({ requests }))).toEqual([undefined, 1, 2])
  expect([levelAt({ rows: 85_000 }), levelAt({ requests: 60_000, purges: 30_000 })]).toEqual([2, 2])
})

test('saving ends at midnight, on the Paid plan and with another quota', () => {
  const saving = savingFor({ requests: 90_000, rows: 0, purges: 0 }, settingsWith(), 5)
  expect([DAY_MS - 1, DAY_MS].map((now) => levelOf(saving, settingsWith(), now))).toEqual([2, 0])
  for (const change of [{ plan: 'paid' }, { quota: { requests: 200_000 } }])
    expect(levelOf(saving, settingsWith(change), 5)).toBe(0)
})
