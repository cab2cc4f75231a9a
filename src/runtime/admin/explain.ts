import type { Explained, MatchedRule } from '../../core/api/explain.ts'
import { discard } from '../../core/body/body.ts'
import { parseCacheControl } from '../../core/http/cache-control.ts'
import { type CookieFate, cookiesWith } from '../../core/http/cookie-rules.ts'
import type { Copy } from '../../core/http/copy.ts'
import { lifetimeOf } from '../../core/http/freshness.ts'
import { without } from '../../core/http/headers.ts'
import { hasParameter, idOf, keyOf } from '../../core/http/key.ts'
import { lifetimeHeaderIn, withLifetimeHeader } from '../../core/http/lifetime-headers.ts'
import { redirectsToItself } from '../../core/http/redirect.ts'
import { type PurgeState, requestDirectivesOf, suits, ttlOf, type Use, useOf } from '../../core/http/reuse.ts'
import { identifyingCookies, identityOf } from '../../core/http/sharing.ts'
import { mayRefuseOurForm } from '../../core/http/status.ts'
import { originsOf, secretNamesOf } from '../../core/settings/deployed.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { afterResets } from '../../core/settings/policy.ts'
import { EFFECT_NAMES, type Rule } from '../../core/settings/rule-schema.ts'
import { type Route, rulesFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { hasClientHooks } from '../edge/client-hooks.ts'
import { bypassReason } from '../edge/screening.ts'
import { SharedHeaders } from '../edge/shared-headers.ts'
import { PROBE_TIMEOUT_MS } from '../shield/probe.ts'
import { callWithFallback } from '../tier/fallback.ts'
import { operatorAccess } from '../tier/origin.ts'
import { judge } from '../tier/origin-reply.ts'
import { backgroundRequest, type CacheRequest, requesterOf, sentForm } from '../tier/request.ts'
import { secretFaults } from './checks.ts'
import type { Deployment } from './deployment.ts'
import { orderIn, requestFor, settingsUnder } from './explain-order.ts'
import { seenOf } from './explain-reply.ts'

const FATES: CookieFate[] = ['bypass', 'key', 'send', 'unkeyed', 'drop']

/** A client's request as the edge would take it up. */
interface Screened {
  client: Request
  route: Route
  bypass: string | undefined
  asked: CacheRequest
}

function screen({ client, route }: Pick<Screened, 'client' | 'route'>, settings: Settings): Screened {
  const { headers } = client
  const given = parseCacheControl(headers.get('cache-control') ?? headers.get('pragma'))
  const shared = new SharedHeaders(client, route)
  const key = keyOf(route.url, route.policy, shared)
  const asked = {
    ...backgroundRequest(route, 0, requestDirectivesOf(given, settings.http.honorReload)),
    key,
    id: idOf(key),
    headers: shared.list,
    unkeyed: shared.unkeyed,
    identity: shared.identity,
    // The store then moves nothing into memory.
    checkPending: true,
  }
  return { client, route, asked, bypass: bypassReason(settings, route, headers, given, true) }
}

function matchedRules(rules: Rule[]): MatchedRule[] {
  return afterResets(rules).map((rule) => {
    const fields = EFFECT_NAMES.filter((name) => rule[name] !== undefined)
    return { source: rule.source, host: rule.host, path: rule.path, fields }
  })
}

function cookiesOf({ client, route: { policy } }: Screened): Explained['cookies'] {
  return FATES.flatMap((fate) =>
    cookiesWith(client.headers.get('cookie'), policy.cookies, fate).map((cookie) => ({
      // A cookie with no name is all value.
      name: cookie.slice(0, Math.max(0, cookie.indexOf('='))),
      fate,
      identifies: identifyingCookies(cookie, policy).length > 0,
    })),
  )
}

function parametersOf({ client, route }: Screened): Explained['parameters'] {
  const has = (url: string, name: string): boolean => new URL(url).searchParams.has(name)
  return [...new Set(new URL(client.url).searchParams.keys())].map((name) => {
    const alone = new URL(`?${encodeURIComponent(name)}`, route.url)
    if (hasParameter(alone, route.policy.bypassQuery)) return { name, fate: 'bypass' }
    return {
      name,
      fate: has(route.url, name) ? 'key' : has(route.sentUrl ?? route.url, name) ? 'unkeyed' : 'drop',
    }
  })
}

function standingOf(copy: Copy, state: PurgeState, { asked }: Screened): { ttl: number; use: Use } {
  const now = Date.now()
  return { ttl: ttlOf(copy, state, now), use: useOf(copy, state, asked.directives, now) }
}

/** Fetches as a miss would, and judges the reply as a miss would. Nothing is stored, and no tier learns from it. */
async function fetchAndJudge(
  own: Screened,
  others: Screened[],
  settings: Settings,
  { env, count }: Deployment,
  changed: Record<string, string> = {},
): Promise<Partial<Explained>> {
  const { client, route, asked } = own
  const { policy } = route
  const { url, headers } = sentForm(asked)
  const abort = new AbortController()
  const sentAt = Date.now()
  try {
    const access = operatorAccess(env, route, settings, count)
    const calling = callWithFallback(access, url, { headers, signal: abort.signal })
    const called = await withDeadline(
      Math.min(PROBE_TIMEOUT_MS, settings.http.originTimeout),
      'the origin',
      calling,
    )
    const added = Object.entries(changed).filter(([, value]) => value !== '')
    const head = {
      ...called.head,
      headers: [...without(called.head.headers, ...Object.keys(changed)), ...added],
    }
    const receivedAt = Date.now()
    const fetch = {
      ...asked,
      sentAt,
      receivedAt,
      bodyId: '',
      requester: requesterOf(asked),
    }
    const verdict = judge(head, asked, fetch, { ...policy, sliceSize: settings.http.sliceSize })
    // The edge would ask again with the query as the client wrote it.
    const isAskedAgain =
      client.url !== route.url &&
      (mayRefuseOurForm(head.status) || redirectsToItself(head, client.url, policy))
    const copy = verdict.kind === 'pass' ? verdict.firstSlice : 'copy' in verdict ? verdict.copy : undefined
    const { ms, by } = lifetimeOf(
      withLifetimeHeader(head, policy.lifetimeHeaders, receivedAt),
      receivedAt,
      policy,
    )
    const header = lifetimeHeaderIn(head.headers, policy.lifetimeHeaders ?? [], receivedAt)?.name
    const judged: Partial<Explained> =
      copy && !isAskedAgain
        ? {
            copy: {
              lifetime: copy.lifetime,
              audience: copy.audience,
              vary: copy.vary,
              ...standingOf(copy, { kind: 'clean' }, own),
              servesOthers: others.map(
                (other) =>
                  !other.bypass && other.asked.key === asked.key && suits(copy, requesterOf(other.asked)),
              ),
            },
          }
        : { refusal: verdict.kind === 'pass' && !isAskedAgain ? verdict.refusal : 'not-cacheable' }
    const secrets = secretNamesOf(settings).flatMap(
      (name) => String(Reflect.get(env, name) ?? '').trim() || [],
    )
    return { ...judged, lifetime: { ms, by, header }, reply: await seenOf(called, head, secrets) }
  } catch (error) {
    return { error: messageOf(error) }
  } finally {
    abort.abort()
  }
}

/** The facts for `shoal explain`, under the settings in force or under a trial of others. */
export async function explain(body: Table, deployment: Deployment, called: Request): Promise<Explained> {
  const { env, view, store, colo } = deployment
  const { trial, others = [], ...visit } = orderIn(body, deployment)
  await deployment.exchange()
  const settings = trial ? settingsUnder(trial, deployment) : view.settings
  const own = screen(requestFor(visit, settings, called), settings)
  const rivals = others.map((other) => screen(requestFor(other, settings, called), settings))
  const { client, route, asked, bypass } = own
  const { policy } = route
  const rules = rulesFor(settings, new URL(client.url))
  const { held } = bypass || trial ? {} : await store.find(asked)
  discard(held?.body)
  return {
    url: client.url,
    colo,
    rules: matchedRules(rules),
    hasRunTimeRules: 'rules' in view.overrides.patch,
    hasManyOrigins: originsOf(settings).length > 1,
    hasClientHooks: hasClientHooks(),
    secretFaults: secretFaults({ ...settings, rules }, env),
    key: asked.key,
    cookies: cookiesOf(own),
    parameters: parametersOf(own),
    identity: asked.identity,
    credentials: asked.headers.flatMap((header) =>
      header[0] === 'cookie' || identityOf([header], policy) === 'anonymous' ? [] : [header[0]],
    ),
    unknownCookiesMatter: policy.unknownCookiesMatter,
    shareEvenIfPersonal: policy.shareEvenIfPersonal,
    held: held && standingOf(held.copy, view.log.purgeStateOf(held.copy), own),
    bypass,
    ...(!bypass && (await fetchAndJudge(own, rivals, settings, deployment, trial?.replyHeaders))),
  }
}
