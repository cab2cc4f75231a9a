import type { Table } from '../../core/settings/overrides.ts'
import { inlineToml, tomlKey } from '../../core/util/toml.ts'

// Settings as a person would write them in wrangler.toml.

const WIDTH = 110

export function tomlField(name: string, value: unknown): string {
  const line = `${tomlKey(name)} = ${inlineToml(value)}`
  if (line.length <= WIDTH || !Array.isArray(value)) return line
  const rows: string[] = []
  for (const item of value.map((each) => ` ${inlineToml(each)},`)) {
    const last = rows.at(-1)
    if (last !== undefined && last.length + item.length <= WIDTH) rows[rows.length - 1] = last + item
    else rows.push(` ${item}`)
  }
  return [`${tomlKey(name)} = [`, ...rows, ']'].join('\n')
}

export function tomlRules(rules: Table[]): string {
  const blocks = rules.map((rule) => [
    '[[vars.SHOAL.rules]]',
    ...Object.entries(rule).flatMap(([name, value]) => (value === undefined ? [] : [tomlField(name, value)])),
  ])
  return blocks.map((lines) => lines.join('\n')).join('\n\n')
}
