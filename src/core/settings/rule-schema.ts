import * as v from 'valibot'
import { RESERVED_REQUEST_HEADERS, RESERVED_RESPONSE_HEADERS } from '../http/header-rules.ts'
import { LIFETIME_HEADERS } from '../http/lifetime-headers.ts'
import { isAboutTheRequest } from '../http/storability.ts'
import {
  duration,
  flag,
  headerName,
  hostPattern,
  listOf,
  oneOf,
  oneOrMany,
  origin,
  table,
  text,
  word,
} from './values.ts'

export const PRESET_NAMES = ['wordpress', 'nextjs', 'django', 'mediawiki', 'static'] as const

export type PresetName = (typeof PRESET_NAMES)[number]

export const presetNames = oneOrMany(oneOf(PRESET_NAMES), `one or a list of ${PRESET_NAMES.join(', ')}`)

const PATH = 'a path such as /assets/* or *.css'

const status = text(
  'a status such as 404, and not one that answers a single request, such as 206, 304 or 429',
  (value) => /^[2-5]\d\d$/.test(value) && !isAboutTheRequest(Number(value)),
)
const byStatus = v.record(status, duration(), 'a table such as { 404 = "1s" }')

const headerText = text('a text of one line', (value) => !/\p{Cc}/u.test(value))
const secretName = text(
  "the name of a secret other than Shoal's own, such as ORIGIN_KEY",
  (value) => /^\w+$/.test(value) && !/^SHOAL_(ADMIN|PURGE)_TOKEN$/.test(value),
)
const headerValue = v.union(
  [headerText, table({ secret: secretName, prefix: v.optional(headerText) })],
  'a text, or a table such as { secret = "ORIGIN_KEY" }',
)

function editable(reserved: RegExp): v.GenericSchema<string> {
  return v.pipe(
    headerName,
    v.check(
      (name) => !reserved.test(name),
      'a header that neither caching nor the length of a body depends on',
    ),
  )
}

const requestHeader = editable(RESERVED_REQUEST_HEADERS)
const responseHeader = editable(RESERVED_RESPONSE_HEADERS)
const HEADERS = 'a table such as { x-site = "main" }'

function someOf(item: v.GenericSchema<string>): v.GenericSchema<string[]> {
  return v.pipe(listOf(item), v.minLength(1, 'a list that is not empty'))
}

/** What a rule does. A later rule can `reset` each of these. */
const effects = {
  origin: v.optional(origin),
  fallbackOrigin: v.optional(origin),
  fallbackAfter: v.optional(duration('50ms', '10m')),
  ttl: v.optional(duration()),
  defaultTtl: v.optional(duration()),
  ttlByStatus: v.optional(byStatus),
  defaultTtlByStatus: v.optional(byStatus),
  browserTtl: v.optional(duration()),
  defaultBrowserTtl: v.optional(duration()),
  staleWhileRevalidate: v.optional(duration()),
  staleIfError: v.optional(duration()),
  revalidate: v.optional(flag),
  lifetimeHeaders: v.optional(listOf(v.pipe(headerName, oneOf(LIFETIME_HEADERS)))),
  tagHeaders: v.optional(listOf(headerName)),
  bypass: v.optional(flag),
  bypassCookies: v.optional(listOf(word)),
  bypassHeaders: v.optional(listOf(headerName)),
  bypassQuery: v.optional(listOf(word)),
  dropCookies: v.optional(listOf(word)),
  keepCookies: v.optional(listOf(word)),
  keyCookies: v.optional(listOf(word)),
  unkeyedCookies: v.optional(listOf(word)),
  retryWithCookies: v.optional(flag),
  unknownCookiesMatter: v.optional(flag),
  sortQuery: v.optional(flag),
  ignoreQuery: v.optional(listOf(word)),
  unkeyedQuery: v.optional(listOf(word)),
  keyHeaders: v.optional(listOf(headerName)),
  acceptTypes: v.optional(
    someOf(
      v.pipe(
        text('a media type such as image/webp', (value) => /^[\w.+-]+\/[\w.+-]+$/.test(value)),
        v.toLowerCase(),
      ),
    ),
  ),
  languages: v.optional(
    someOf(
      text('a language tag such as en or pt-BR', (value) => /^[a-z]{2,8}(-[a-z0-9]{1,8})*$/i.test(value)),
    ),
  ),
  deviceClass: v.optional(flag),
  setRequestHeaders: v.optional(v.record(requestHeader, headerValue, HEADERS)),
  removeRequestHeaders: v.optional(listOf(requestHeader)),
  setResponseHeaders: v.optional(v.record(responseHeader, headerValue, HEADERS)),
  removeResponseHeaders: v.optional(listOf(responseHeader)),
  stripSetCookie: v.optional(flag),
  strictSharing: v.optional(flag),
  shareEvenIfPersonal: v.optional(flag),
  purgeLag: v.optional(duration()),
  purgeAllQueries: v.optional(flag),
  invalidateOnWrite: v.optional(flag),
}

export type EffectName = keyof typeof effects

export const EFFECT_NAMES = Object.keys(effects) as EffectName[]

export const ruleSchema = table({
  host: v.optional(hostPattern),
  path: v.optional(
    oneOrMany(
      text(PATH, (value) => /^[/*]/.test(value)),
      `${PATH}, or a list of them`,
    ),
  ),
  extensions: v.optional(
    someOf(
      v.pipe(
        text('an extension with no dot, such as css', (value) => /^\w+$/.test(value)),
        v.toLowerCase(),
      ),
    ),
  ),
  preset: v.optional(presetNames),
  reset: v.optional(listOf(oneOf(EFFECT_NAMES))),
  ...effects,
})

export type RuleInput = v.InferInput<typeof ruleSchema>
export type WrittenRule = v.InferOutput<typeof ruleSchema>
export type Effects = Pick<WrittenRule, EffectName>

/** A rule with one path at most, and with its presets written out before it. */
export interface Rule extends Omit<WrittenRule, 'path' | 'preset'> {
  path?: string
  /** The path of the rule whose preset this is. It must match as well. */
  within?: string
  /** Where it was written, such as `rules[2]` or `preset wordpress`. */
  source: string
  /** Only its parts that make caching safer apply. */
  isCautious?: boolean
}
