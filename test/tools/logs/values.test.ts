import { expect, test } from 'vitest'
import { readAmount, readBytes, readDecimal } from '../../../src/tools/logs/numbers.ts'
import { timeReader } from '../../../src/tools/logs/time.ts'
import { dice } from '../../support/dice.ts'

const MOMENT = Date.UTC(2024, 2, 25, 14, 7, 9)

test.each([
  '1711375629',
  '1711375629,000',
  '1711375629000',
  '1711375629000000',
  '1711375629000000000',
  '2024-03-25T14:07:09Z',
  '2024-03-25 14:07:09',
  '2024-03-25T19:37:09.000+05:30',
  '2024-03-25 14:07:09 +0000 UTC',
  '2024/3/25 14:07:09 UTC',
  '20240325140709',
  '20240325T140709Z',
  '25/Mar/2024:10:07:09 -0400',
  '25.03.2024 14:07:09',
  '25/03/2024 14:07:09',
  '3/25/24, 2:07:09\u202fPM',
  'Mon, 25 Mar 2024 14:07:09 GMT',
  'March 25th, 2024 at 2:07:09 p.m.',
  'Mon Mar 25 2024 15:07:09 GMT+0100 (Central European Standard Time)',
])('%s is the same moment', (text) => {
  expect(timeReader()(text)).toBe(MOMENT)
})

test.each([
  '',
  'soon',
  '-5',
  '2024-02-30',
  '2024-13-01',
  '2024-03-25 25:00',
  '2024-03-25 14:07 EST',
  '31/31/2024',
  '1e99',
])('%j is no time', (text) => {
  expect(timeReader()(text)).toBeNaN()
})

test('any moment is read back from its ISO, HTTP and epoch spellings', () => {
  const { below } = dice(1)
  const read = timeReader()
  for (let round = 0; round < 1000; round++) {
    const date = new Date(2e11 + below(2e9) * 1000 + below(1000))
    expect([date.toISOString(), String(+date / 1000), String(+date)].map(read)).toEqual([+date, +date, +date])
    expect(read(date.toUTCString())).toBe(+date - date.getUTCMilliseconds())
  }
})

test('day or month first is never guessed', () => {
  expect(() => timeReader()('03/05/2024')).toThrow('--time-format dmy or mdy')
  expect(timeReader('dmy')('03/05/2024')).toBe(Date.UTC(2024, 4, 3))
  expect(timeReader('mdy')('03/05/2024')).toBe(Date.UTC(2024, 2, 5))
  expect(['30/04/2024', '03/05/2024'].map(timeReader())[1]).toBe(Date.UTC(2024, 4, 3))
})

test('the unit of a number can be given', () => {
  expect(timeReader('ms')('1500')).toBe(1500)
  expect(timeReader('excel')('45376.5')).toBe(Date.UTC(2024, 2, 25, 12))
})

test('decimals read as Number reads them', () => {
  const { below } = dice(2)
  for (let round = 0; round < 3000; round++) {
    const text = (below(1e9) * 10 ** (below(12) - 6)).toFixed(below(8))
    expect(readDecimal(text)).toBe(Number(text))
  }
  expect(['', ' ', '0x10', '-1', '1.2.3', 'Infinity'].map(readDecimal)).toEqual(Array(6).fill(Number.NaN))
})

test.each([
  '5120',
  '5120.0',
  '5120.000',
  '5120,00',
  '5,120',
  '5.120',
  '5 120',
  "5'120",
  '5,120.00',
  '5.12E+03',
  '5 KiB',
])('%s is 5120 bytes', (text) => {
  expect(readBytes(text)).toBe(5120)
})

test('amounts may have a currency sign or a decimal comma', () => {
  expect(['$0.25', '0,25 €', '0,125', '1,234.5', '1.234,5'].map(readAmount)).toEqual([
    0.25, 0.25, 0.125, 1234.5, 1234.5,
  ])
})

test('a number that could mean two things is refused', () => {
  expect(() => readBytes('512.000')).toThrow('512 or 512000')
  expect(() => readAmount('1,234')).toThrow('thousands or decimals')
})
