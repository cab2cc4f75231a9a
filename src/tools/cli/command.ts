import { type ParseArgsOptionsConfig, parseArgs } from 'node:util'
import { messageOf } from '../../core/util/errors.ts'
import { parseDuration, parseSize } from '../../core/util/units.ts'

/** What each command's file exports. A thrown error exits with 1, a `UsageError` with 2. */
export interface Command {
  /** The text of `--help`: usage, options and an example. */
  help: string
  run(args: string[]): Promise<void>
}

export class UsageError extends Error {}

type Parsed<Options extends ParseArgsOptionsConfig> = ReturnType<
  typeof parseArgs<{ args: string[]; options: Options; allowPositionals: boolean }>
>

export function readArguments<const Options extends ParseArgsOptionsConfig>(
  args: string[],
  options: Options,
  allowPositionals = true,
): Parsed<Options> {
  try {
    return parseArgs({ args, options, allowPositionals })
  } catch (error) {
    throw new UsageError(messageOf(error))
  }
}

export function wrongValue(flag: string, text: string, expected: string): never {
  throw new UsageError(`${flag} is ${JSON.stringify(text)}; expected ${expected}`)
}

export function sizeArgument(flag: string, text: string): number {
  return parseSize(text) ?? wrongValue(flag, text, 'a size such as 64MiB or 1.5GB')
}

export function durationArgument(flag: string, text: string): number {
  return parseDuration(text) ?? wrongValue(flag, text, 'a duration such as 500ms, 5s or 2h')
}

export function positiveDuration(flag: string, text: string): number {
  return durationArgument(flag, text) || wrongValue(flag, text, 'a duration above 0')
}

export function choiceArgument<Choice extends string>(
  choices: readonly Choice[],
): (flag: string, text: string) => Choice {
  return (flag, text) =>
    choices.find((choice) => choice === text) ?? wrongValue(flag, text, `one of ${choices.join(', ')}`)
}

export function optional<Value>(
  flag: string,
  text: string | undefined,
  read: (flag: string, text: string) => Value,
): Value | undefined {
  return text === undefined ? undefined : read(flag, text)
}

export function integerArgument(flag: string, text: string, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN
  if (value >= min && value <= max) return value
  const bounds = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`
  return wrongValue(flag, text, `a whole number ${bounds}`)
}
