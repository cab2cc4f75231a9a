import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Validator } from '@cfworker/json-schema'
import { parse } from 'smol-toml'
import { expect, test } from 'vitest'
import { settingsSchema } from '../../../src/core/settings/schema.ts'
import { jsonSchemas } from '../../../src/tools/cli/package/json-schema.ts'
import { ROOT } from '../../support/command.ts'

const read = (path) => readFileSync(join(ROOT, path), 'utf8')
const schemas = JSON.parse(JSON.stringify(jsonSchemas()))
const schema = schemas['settings.schema.json']
const accepts = (settings) => new Validator(schema, '7').validate(settings).valid

/** The names of the settings that the JSON Schema lacks, or for which it would take anything at all. */
function gapsIn(json, valibot, name) {
  if (valibot.wrapped) return gapsIn(json, valibot.wrapped, name)
  if (!['type', 'enum', 'const', 'anyOf', 'oneOf', '$ref'].some((word) => json?.[word])) return [name]
  if (valibot.item) return gapsIn(json.items, valibot.item, name)
  return Object.entries(valibot.entries ?? {}).flatMap(([key, entry]) =>
    gapsIn(json.properties[key], entry, `${name}.${key}`),
  )
}

test('every setting is in the schema, with a type', () => {
  expect(gapsIn(schema, settingsSchema, 'SHOAL')).toEqual([])
})

test("it accepts the manual's examples, and a new project's file", () => {
  const examples = Array.from(read('docs/settings.md').matchAll(/```toml\n([^`]+)/g), ([, text]) =>
    parse(text),
  )
  const all = [...examples.map(({ vars }) => vars.SHOAL), JSON.parse(read('shoal.json')), { origin: 'zone' }]
  expect(all.filter((settings) => !accepts(settings))).toEqual([])
})

test.for([
  { lookup: 'fastest' },
  { shield: { capasity: '1GB' } },
  { rules: [{ bypass: 'yes' }] },
  { hosts: [{}] },
])('it refuses %j', (settings) => expect(accepts(settings)).toBe(false))

test('a setting has its default, and its meaning from the manual', () => {
  expect(schema.properties.shield.properties.capacity).toMatchObject({
    default: '512MiB',
    description: expect.stringMatching(/For each node.*a size such as 64MiB/),
  })
  expect(schema.properties.rules.items.properties.ttl.description).toContain("Replaces the origin's lifetime")
})

test("the schema of a Wrangler file checks Wrangler's settings and Shoal's, in every environment", () => {
  const at = (path, content) => ({
    ...structuredClone(content),
    $id: `https://project.test/node_modules/${path}`,
  })
  const validator = new Validator(
    at('shoal-cache/dist/wrangler.schema.json', schemas['wrangler.schema.json']),
    '7',
  )
  validator.addSchema(at('shoal-cache/dist/settings.schema.json', schema))
  validator.addSchema(
    at('wrangler/config-schema.json', JSON.parse(read('node_modules/wrangler/config-schema.json'))),
  )
  const vars = { SHOAL: { lookup: 'fastest' } }
  const files = [parse(read('wrangler.toml')), { vars }, { env: { live: { vars } } }, { minify: 'yes' }]
  expect(files.map((file) => validator.validate(file).valid)).toEqual([true, false, false, false])
})
