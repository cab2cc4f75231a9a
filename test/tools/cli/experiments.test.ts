import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { run } from '../../../src/tools/cli/experiments.ts'
import { save } from '../logs/helpers.ts'
import { printedBy } from '../simulator/printed.ts'

async function rowsOf(name: string, ...args: string[]): Promise<(string | number)[][]> {
  return JSON.parse(await printedBy(run, '--only', name, '--json', ...args)).experiments[0].tables[0].rows
}

const number = (cell: unknown): number => Number.parseFloat(String(cell))
const SMALL = ['--workload', 'zipf', '--requests', '600', '--objects', '300', '--rate', '50']

test("hints beat the hierarchy under the paper's times, and ideal push beats hints", async () => {
  const rows = await rowsOf('hints', ...SMALL)
  expect(number(rows[1]?.[2])).toBeGreaterThan(1.1)
  expect(number(rows.at(-1)?.[3])).toBeGreaterThan(1.1)
})

test('the hit rate rises with the size of the hint cache, and falls with the delay', async () => {
  const bySize = (await rowsOf('hint-size', ...SMALL)).map((row) => number(row[2]))
  expect(bySize).toEqual([...new Set(bySize)].sort((a, b) => a - b))
  const byDelay = (await rowsOf('hint-delay', ...SMALL)).map((row) => number(row[1]))
  expect([byDelay[0] > byDelay[4], byDelay[4]]).toEqual([true, bySize[0]])
})

test('the two-tier table has every scheme at three sizes, and queries cost more with each node', async () => {
  const rows = await rowsOf('two-tier', '--scale', '0.002', ...SMALL)
  expect(rows).toHaveLength(33)
  const [small, medium, large] = rows.filter(([name]) => name === 'query').map((row) => number(row[7]))
  expect([small < medium, medium < large]).toEqual([true, true])
})

test('diffusion saves time while caches are small', async () => {
  const rows = await rowsOf('diffusion', '--scale', '0.05', ...SMALL)
  expect(number(rows[1]?.[3])).toBeGreaterThan(10)
})

test('about three of four page views are redirected, once, among four nodes, as the report shows too', async () => {
  const html = `${save('', 'experiments')}.html`
  const rows = await rowsOf('redirects', '--scale', '0.25', '--html', html, ...SMALL)
  expect(number(rows[1]?.[2])).toBeCloseTo(0.75, 1)
  expect(readFileSync(html, 'utf8')).toContain(`<td>${rows[1]?.[1]}</td>`)
})

test('an unknown experiment is refused', async () => {
  await expect(run(['--only', 'hints,cold-fusion'])).rejects.toThrow(/"cold-fusion"; expected one of hints/)
})
