import type { Explained, Trial } from '../../../core/api/explain.ts'
import type { PresetName, RuleInput } from '../../../core/settings/rule-schema.ts'
import { presetsAmong, recognise } from '../applications.ts'
import { obstaclesIn, personalCookies } from './obstacles.ts'
import { foreignLifetime, type Step, stepPast } from './remedies.ts'

// Finds the smallest safe change. Each step is tried by the deployment itself, against the real origin.

const MOST_STEPS = 5
const LIFETIME_FIELDS = ['ttl', 'defaultTtl', 'ttlByStatus', 'defaultTtlByStatus']

export interface Change extends Omit<Trial, 'replyHeaders'> {
  /** What to change at the origin. */
  origin: string[]
}

/** A change under which the request was a hit, or else what no safe change gets past. */
export type Advice =
  { change: Change; result: Explained } | { obstacle: string; result: Explained; bypassedBy?: PresetName }

interface Plan {
  preset?: PresetName
  steps: Step[]
}

type Ask = (trial: Trial) => Promise<Explained>

/** The preset for the application, if none is in force for the URL. */
export function missingPreset({ reply, rules }: Explained): PresetName | undefined {
  const hasPreset = presetsAmong(rules.map(({ source }) => source)).length > 0
  return reply && !hasPreset ? recognise(reply) : undefined
}

function pageFieldsOf({ steps }: Plan): RuleInput {
  return Object.assign({}, ...steps.map(({ page }) => page))
}

function changeOf(plan: Plan, { url, hasManyOrigins }: Explained): Change {
  const { preset, steps } = plan
  const { hostname, pathname: path } = new URL(url)
  const host = hasManyOrigins ? { host: hostname } : {}
  const lists = (['dropCookies', 'ignoreQuery'] as const).flatMap((field) => {
    const names = new Set(steps.flatMap(({ withheld }) => withheld?.[field] ?? []))
    return names.size > 0 ? [[field, [...names]]] : []
  })
  const page = pageFieldsOf(plan)
  const after = [
    ...(lists.length > 0 ? [{ ...host, ...Object.fromEntries(lists) }] : []),
    ...(Object.keys(page).length > 0 ? [{ ...host, path, ...page }] : []),
  ]
  const origin = steps.flatMap((step) => step.origin?.change ?? [])
  // One file does not show that the rest of the site can do without its cookies.
  if (preset === 'static') return { before: [{ ...host, path, preset }], after, origin }
  return preset && hasManyOrigins
    ? { before: [{ ...host, preset }], after, origin }
    : { preset, after, origin }
}

function trialOf(plan: Plan, first: Explained): Trial {
  const { origin: _, ...settings } = changeOf(plan, first)
  return { ...settings, replyHeaders: Object.assign({}, ...plan.steps.map(({ origin }) => origin?.headers)) }
}

/** What makes it unsafe to have this reply stored where it is not now. */
function dangerIn(explained: Explained): string | undefined {
  if (personalCookies(explained).length > 0) return 'cookie'
  if (explained.credentials.length > 0) return explained.identity
  if (foreignLifetime(explained)?.directives === 'no-store') return 'no-store'
  if (explained.shareEvenIfPersonal) return 'shared-even-if-personal'
  // A rule for this path would take in others too.
  return new URL(explained.url).pathname.includes('*') ? 'wildcard' : undefined
}

/** Whether a step may get something stored. Withholding and folding never make a reply personal. */
function grants({ page, origin }: Step): boolean {
  return origin !== undefined || Object.keys(page ?? {}).some((field) => field !== 'deviceClass')
}

/** For a plan that gives a hit, but under which a signed-in visitor's reply would be stored for others too. */
function guardFor(plan: Plan, { copy, reply }: Explained): Step | undefined {
  if (copy?.audience === 'everyone' && !copy.vary.includes('cookie') && plan.steps.some(grants)) {
    const vary = [reply?.headers.vary || [], 'Cookie'].flat().join(', ')
    const change = "Add Cookie to Vary, so that a signed-in visitor's page is kept apart."
    return { origin: { change, headers: { vary } } }
  }
  // A rule's lifetime for a picture or a script holds for requests with cookies, so the origin must get none.
  const page = pageFieldsOf(plan)
  const isOpen = copy?.audience === 'cookies' && LIFETIME_FIELDS.some((field) => field in page)
  return isOpen && !page.dropCookies ? { page: { dropCookies: ['*'] } } : undefined
}

async function follow(start: Plan, from: Explained, first: Explained, ask: Ask): Promise<Advice> {
  let [plan, result] = [start, from]
  for (;;) {
    const [obstacle] = obstaclesIn(result)
    const step = obstacle ? stepPast(obstacle, result) : guardFor(plan, result)
    const danger = [...plan.steps, step ?? {}].some(grants) ? dangerIn(result) : undefined
    if (danger) return { obstacle: danger, result }
    if (!obstacle && !step) return { change: changeOf(plan, first), result }
    const isRepeat = plan.steps.some((earlier) => JSON.stringify(earlier) === JSON.stringify(step))
    if (!step || isRepeat || plan.steps.length === MOST_STEPS)
      return { obstacle: obstacle ?? 'cookie', result }
    plan = { ...plan, steps: [...plan.steps, step] }
    result = await ask(trialOf(plan, first))
  }
}

/** For a request that has an obstacle. `ask` judges it anew under a trial. */
export async function advise(first: Explained, ask: Ask): Promise<Advice> {
  const preset = missingPreset(first)
  // That preset drops every cookie, and would make a hit of a visitor's own page by signing the visitor out.
  if (preset && (preset !== 'static' || !dangerIn(first))) {
    const plan = { preset, steps: [] }
    const result = await ask(trialOf(plan, first))
    if (result.bypass) return { obstacle: result.bypass, result, bypassedBy: preset }
    const left = obstaclesIn(result)
    const helps = obstaclesIn(first).some((obstacle) => !left.includes(obstacle))
    if (helps && !dangerIn(result)) return follow(plan, result, first, ask)
  }
  return follow({ steps: [] }, first, first, ask)
}
