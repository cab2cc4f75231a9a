import * as v from 'valibot'
import { ZONE } from '../http/forwarding.ts'
import { isToken } from '../http/headers.ts'
import { parseDuration, parseSize } from '../util/units.ts'

// Each schema's message finishes the sentence "expected …".

export const BINDING_PREFIX = 'binding:'

function quantity(
  parse: (text: string) => number | undefined,
  example: string,
  [min, max]: [string, string],
): v.GenericSchema<string | number, number> {
  const expected = `${example}, from ${min} to ${max}`
  const inRange = (value: number): boolean => value >= (parse(min) ?? 0) && value <= (parse(max) ?? 0)
  return v.pipe(
    v.union([v.string(), v.number()], expected),
    v.check((value) => inRange(parse(String(value)) ?? -1), expected),
    v.transform((value) => parse(String(value)) ?? 0),
  )
}

export function size(min: string, max: string): v.GenericSchema<string | number, number> {
  return quantity(parseSize, 'a size such as 64MiB', [min, max])
}

export function duration(min = '0s', max = '10y'): v.GenericSchema<string | number, number> {
  return quantity(parseDuration, 'a duration such as 500ms, 5s or 2h', [min, max])
}

export function between(min: number, max: number): v.GenericSchema<number> {
  const expected = `a number from ${min} to ${max}`
  return v.pipe(v.number(expected), v.minValue(min, expected), v.maxValue(max, expected))
}

export function count(min: number, max: number): v.GenericSchema<number> {
  const expected = `a whole number from ${min} to ${max}`
  return v.pipe(
    v.number(expected),
    v.check((value) => Number.isInteger(value) && value >= min && value <= max, expected),
  )
}

export function oneOf<const Option extends string>(options: readonly Option[]): v.GenericSchema<Option> {
  return v.picklist(options, `one of ${options.join(', ')}`)
}

export function text(expected: string, test: (value: string) => boolean): v.GenericSchema<string> {
  return v.pipe(v.string(expected), v.check(test, expected))
}

export function listOf<Input, Output>(
  item: v.GenericSchema<Input, Output>,
): v.GenericSchema<Input[], Output[]> {
  return v.array(item, 'a list')
}

/** The value is left as it was written: one, or a list. */
export function oneOrMany<Item>(
  item: v.GenericSchema<Item>,
  expected: string,
): v.GenericSchema<Item | Item[]> {
  return v.union([item, v.pipe(v.array(item), v.minLength(1, expected))], expected)
}

export function table<const Entries extends v.ObjectEntries>(
  entries: Entries,
): v.StrictObjectSchema<Entries, v.ErrorMessage<v.StrictObjectIssue>> {
  return v.strictObject(entries, (issue) => {
    if (issue.expected === 'never') return `one of the names ${Object.keys(entries).join(', ')}`
    return issue.expected === 'Object' ? 'a table' : 'a value'
  })
}

export const flag = v.boolean('true or false')
export const word = text('a text that is not empty', (value) => value !== '')
export const name = text('a name of lower-case letters, digits and dashes', (value) =>
  /^[a-z][a-z0-9-]{0,31}$/.test(value),
)
export const headerName = v.pipe(text('a header name', isToken), v.toLowerCase())
export const hostPattern = v.pipe(
  text('a host name such as www.example.com or *.example.com, with no scheme or port', (value) =>
    /^[a-z0-9*._-]+$/i.test(value),
  ),
  v.toLowerCase(),
)

export function isUrlOrigin(origin: string): boolean {
  return origin !== ZONE && !origin.startsWith(BINDING_PREFIX)
}

function isOrigin(value: string): boolean {
  if (value === ZONE) return true
  if (value.startsWith(BINDING_PREFIX)) return /^\w+$/.test(value.slice(BINDING_PREFIX.length))
  const url = URL.parse(value)
  return (
    url !== null && /^https?:$/.test(url.protocol) && !/[?#]/.test(value) && !url.username && !url.password
  )
}

export const origin = v.pipe(
  text('an http or https URL with no query or password, zone, or binding:NAME', isOrigin),
  v.transform((value) => (isUrlOrigin(value) ? new URL(value).href.replace(/\/+$/, '') : value)),
)
