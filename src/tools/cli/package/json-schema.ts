import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type JsonSchema, toJsonSchema } from '@valibot/to-json-schema'
import { settingsSchema } from '../../../core/settings/schema.ts'
import { packageRoot } from '../../fleet/bundle.ts'

const DRAFT = 'http://json-schema.org/draft-07/schema#'
const SETTINGS_SCHEMA = 'settings.schema.json'

/** The last cell of each row of the manual's tables, by the names in its first. */
function meanings(page: string): Map<string, string> {
  const rows = readFileSync(join(packageRoot(), 'docs', page), 'utf8').match(/^\| `.*(?=\|\s*$)/gm) ?? []
  return new Map(
    rows.flatMap((row) => {
      const cells = row.split('|')
      const meaning = (cells.at(-1) ?? '').trim().replace(/\[([^\]]+)\]\([^)]+\)/g, '$1')
      return (cells[1]?.match(/(?<=`)[\w.]+(?=`)/g) ?? []).map((name) => [name, meaning] as const)
    }),
  )
}

function explain(schema: JsonSchema, prefix: string, texts: Map<string, string>): void {
  for (const [name, property] of Object.entries(schema.properties ?? {})) {
    if (typeof property !== 'object') continue
    const description = [texts.get(prefix + name), property.description].filter(Boolean).join('. ')
    if (description) property.description = description
    explain(property, `${prefix}${name}.`, texts)
    // The manual names a rule's fields without a prefix.
    if (/rules$/i.test(name) && typeof property.items === 'object')
      explain(property.items as JsonSchema, '', meanings('rules.md'))
  }
}

/** JSON Schema cannot hold a check that is written as code, so an editor shows what it expects instead. */
function ofSettings(): JsonSchema {
  const schema = toJsonSchema(settingsSchema, {
    typeMode: 'input',
    errorMode: 'ignore',
    overrideAction: ({ valibotAction: action, jsonSchema }) =>
      action.type === 'check' && 'message' in action && typeof action.message === 'string'
        ? { ...jsonSchema, description: `Expects ${action.message}` }
        : undefined,
  })
  explain(schema, '', meanings('settings.md'))
  return {
    ...schema,
    title: "Shoal's settings",
    properties: { $schema: { type: 'string' }, ...schema.properties },
  }
}

/** Wrangler's own schema, from the package beside Shoal's, with the settings added in every environment. */
function ofWranglerFile(): object {
  const vars = { properties: { SHOAL: { $ref: SETTINGS_SCHEMA } } }
  return {
    $schema: DRAFT,
    allowTrailingCommas: true,
    allOf: [
      { $ref: '../../wrangler/config-schema.json' },
      { properties: { vars, env: { additionalProperties: { properties: { vars } } } } },
    ],
  }
}

/** The schemas for editors, by their names in `dist`. */
export function jsonSchemas(): Record<string, object> {
  return { [SETTINGS_SCHEMA]: ofSettings(), 'wrangler.schema.json': ofWranglerFile() }
}
