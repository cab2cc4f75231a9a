import type { Rule } from './rule-schema.ts'
import type { Settings } from './settings.ts'

// What settings ask of a deployment: the origins that it must reach, and the secrets that it must have.

function secretsOf({ setRequestHeaders = {}, setResponseHeaders = {} }: Rule): string[] {
  const values = [...Object.values(setRequestHeaders), ...Object.values(setResponseHeaders)]
  return values.flatMap((value) => (typeof value === 'string' ? [] : [value.secret]))
}

export function secretNamesOf({ rules }: Settings): string[] {
  return [...new Set(rules.flatMap(secretsOf))]
}

export function originsOf({ origin, hosts, rules }: Settings): string[] {
  const ruled = rules.flatMap((rule) => [rule.origin, rule.fallbackOrigin])
  return [...new Set([origin, ...hosts.map((host) => host.origin), ...ruled].flatMap((each) => each ?? []))]
}

/** All that decides which server gets a request, and who gets a secret, as a text to compare. */
export function routingOf({ rules }: Settings): string {
  const hasSecrets = rules.some((rule) => secretsOf(rule).length > 0)
  const hasManyOrigins = rules.some((rule) => rule.origin ?? rule.fallbackOrigin)
  // Such a removal may be what keeps a secret from another origin.
  const guards = hasSecrets && hasManyOrigins ? ['removeRequestHeaders', 'setRequestHeaders'] : []
  const parts = rules.flatMap((rule) => {
    const { host, path, within, extensions, origin, fallbackOrigin } = rule
    const fields =
      secretsOf(rule).length > 0 ? [...guards, 'setRequestHeaders', 'setResponseHeaders'] : guards
    const headers = Object.entries(rule).filter(([name]) => fields.includes(name))
    const reset = rule.reset?.filter((name) => ['origin', 'fallbackOrigin', ...guards].includes(name)) ?? []
    const isRouting = origin ?? fallbackOrigin ?? headers[0] ?? reset[0]
    return isRouting ? [[host, path, within, extensions, origin, fallbackOrigin, headers, reset]] : []
  })
  return JSON.stringify(parts)
}
