import { PRESETS } from '../../core/settings/presets.ts'
import { PRESET_NAMES } from '../../core/settings/rule-schema.ts'
import { readArguments, UsageError } from './command.ts'
import { APPLICATION_NAMES, presetArgument } from './preset-options.ts'
import { tomlRules } from './toml.ts'

export const help = `Usage: shoal preset [NAME] [options]

Prints a preset as the plain rules that it stands for, to read, or to paste into wrangler.toml and change.
With no name, lists the presets.

  --json  Prints JSON: the rules as shoal.json takes them, or the list of names

Example:
  shoal preset wordpress`

function listing(): string {
  const lines = PRESET_NAMES.map((name) => `${name.padEnd(12)}${APPLICATION_NAMES[name]}`)
  return `${lines.join('\n')}\n\nUse one with preset = "NAME" under [vars.SHOAL]. "shoal preset NAME" prints its rules.`
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, { json: { type: 'boolean' } })
  const [given, ...others] = positionals
  if (others.length > 0) throw new UsageError('name one preset, as in: shoal preset wordpress')
  if (given === undefined)
    return console.log(values.json ? JSON.stringify({ presets: PRESET_NAMES }) : listing())
  const name = presetArgument('the preset', given)
  const rules = PRESETS[name]
  if (values.json) return console.log(JSON.stringify({ rules }))
  console.log(
    `# The same as preset = "${name}", if these stand before your own rules.\n\n${tomlRules(rules)}`,
  )
}
