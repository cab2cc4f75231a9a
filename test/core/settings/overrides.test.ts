import { expect, test } from 'vitest'
import { checkRunTimeNames, mergePatch } from '../../../src/core/settings/overrides.ts'
import { SettingsError } from '../../../src/core/settings/settings.ts'
import { forSeeds } from '../../support/dice.ts'

const NAMES = ['a', 'b', 'c']
const isObject = (value) => value?.constructor === Object

function anyTable(dice, depth) {
  const value = () =>
    depth > 0 && dice.chance(0.5) ? anyTable(dice, depth - 1) : dice.pick([null, 0, '', false, [null]])
  return Object.fromEntries(dice.list(3, () => [dice.pick(NAMES), value()]))
}

function expectMerged(result, base, patch) {
  for (const name of NAMES) {
    const before = isObject(base) ? base[name] : undefined
    expect(name in result).toBe(name in patch ? patch[name] !== null : before !== undefined)
    if (isObject(patch[name])) expectMerged(result[name], before, patch[name])
    else expect(result[name]).toEqual(name in patch ? (patch[name] ?? undefined) : before)
  }
}

const dotted = (table) =>
  Object.entries(table).flatMap(([name, value]) =>
    isObject(value) && Object.keys(value).length > 0
      ? dotted(value).map(([rest, leaf]) => [`${name}.${rest}`, leaf])
      : [[name, value]],
  )

test('a patch merges tables, deletes with null, replaces the rest and changes neither input', () => {
  forSeeds(400, (dice) => {
    const inputs = [anyTable(dice, 3), anyTable(dice, 3)]
    const before = structuredClone(inputs)
    const result = mergePatch(...inputs)
    expectMerged(result, ...inputs)
    expect(inputs).toEqual(before)
    expect(mergePatch(result, inputs[1])).toEqual(result)
  })
})

test('dotted names mean the same as nested tables', () => {
  forSeeds(400, (dice) => {
    const [base, patch] = [anyTable(dice, 3), anyTable(dice, 3)]
    expect(mergePatch(base, Object.fromEntries(dotted(patch)))).toEqual(mergePatch(base, patch))
  })
})

test('a patch cannot reach a prototype', () => {
  const result = mergePatch(
    {},
    JSON.parse('{"__proto__": {"a": 1}, "constructor.prototype.b": 1, "x.__proto__.c": 1}'),
  )
  expect([result.a, {}.a, {}.b, result.x.c]).toEqual([undefined, undefined, undefined, undefined])
})

test.each(['origin', 'hosts', 'topology.root', 'admin.prefix', 'purge', 'rulesx', ''])(
  '%j cannot be set at run time',
  (name) => {
    const check = () => checkRunTimeNames({ bypass: true, 'shield.capacity': '1GB', [name]: 1 })
    expect(check).toThrow(SettingsError)
    expect(check).toThrow(`setting ${name} = 1 cannot be set at run time`)
  },
)

test("a rule's field at the top is shown its place", () => {
  expect(() => checkRunTimeNames({ defaultTtl: '10m' })).toThrow('send {"extraRules":[{"defaultTtl":"10m"}]}')
})
