import * as v from 'valibot'
import type { Bounds, SettingsReply } from '../../core/api/replies.ts'
import { mergePatch, RUN_TIME_SETTINGS, type Table, usableOverrides } from '../../core/settings/overrides.ts'
import { droppedProtections, purgesDue } from '../../core/settings/protections.ts'
import { settingsSchema } from '../../core/settings/schema.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { withDeadline } from '../../core/util/async.ts'
import { asciiJson } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import { formatSize } from '../../core/util/units.ts'
import { changeOverrides, MAX_OVERRIDES_BYTES, readOverrides } from '../control/control.ts'
import type { Overrides } from '../rpc/api.ts'
import { withIncluded } from '../rpc/included.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'
import { boundsOf } from './purge.ts'

const TIMEOUT_MS = 10_000
/** Deeper than any setting, and far short of what would overflow the stack in a merge. */
const MAX_DEPTH = 8

/** As they are written, with units: parsed settings hold bare milliseconds, which no setting accepts. */
function writtenDefaults(): Table {
  const defaults = Object.entries(settingsSchema.entries).map(([name, entry]) => [
    name,
    'entries' in entry.wrapped ? v.getDefaults(entry.wrapped) : entry.default,
  ])
  return Object.fromEntries(defaults)
}

function settingsUnder(file: unknown, { patch }: Overrides): Settings {
  return parseSettings(mergePatch(file, usableOverrides(file, patch).patch))
}

/** What an operator should know of the overrides for as long as they stand. */
export function warningsAbout(file: unknown, overrides: Overrides): string[] {
  return [
    ...droppedProtections(parseSettings(file), settingsUnder(file, overrides)),
    ...usableOverrides(file, overrides.patch).ignored.map(
      (fault) => `A run-time setting is ignored: ${fault}`,
    ),
  ]
}

function describe(file: unknown, overrides: Overrides): SettingsReply {
  const { patch, ignored } = usableOverrides(file, overrides.patch)
  const written = Object.entries(mergePatch(writtenDefaults(), mergePatch(file, patch)))
  return {
    version: overrides.version,
    settings: Object.fromEntries(written.filter(([name]) => RUN_TIME_SETTINGS.includes(name))),
    overrides: overrides.patch,
    fixed: Object.fromEntries(written.filter(([name]) => !RUN_TIME_SETTINGS.includes(name))),
    problem: ignored.length > 0 ? `some overrides are ignored: ${ignored.join('\n')}` : undefined,
    warnings: warningsAbout(file, overrides),
  }
}

function askControl<Answer>(asking: Promise<Answer>, consequence: string): Promise<Answer> {
  return withDeadline(TIMEOUT_MS, 'it', asking).catch((error) => {
    throw new Problem(503, `the control object failed (${messageOf(error)}); ${consequence}`)
  })
}

async function putInForce(
  { links, view }: Deployment,
  overrides: Overrides,
): Promise<{ failure?: string; bounds?: Bounds }> {
  try {
    const spread = await links.call(links.purgeLog(), TIMEOUT_MS, (log, cursor) =>
      log.announce(cursor, overrides),
    )
    view.override(overrides)
    return { bounds: boundsOf(view, spread?.lagging) }
  } catch (error) {
    return { failure: `the purge log, which carries settings to the edges, failed (${messageOf(error)})` }
  }
}

export async function showSettings(deployment: Deployment): Promise<SettingsReply> {
  const { env, view } = deployment
  const overrides = await askControl(readOverrides(env), 'the run-time settings cannot be read')
  const reply = describe(withIncluded(env.SHOAL), overrides)
  // This edge may only be behind, but it may also be that a change was saved and never announced.
  const failure =
    overrides.version > view.overrides.version && (await putInForce(deployment, overrides)).failure
  return failure ? { ...reply, problem: `the overrides may not be in force: ${failure}` } : reply
}

function fitsDepth(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null || levels < 0) return levels >= 0
  return Object.entries(value).every(([name, inner]) => fitsDepth(inner, levels - name.split('.').length))
}

export async function changeSettings(patch: Table, deployment: Deployment): Promise<SettingsReply> {
  const { env } = deployment
  if (!fitsDepth(patch, MAX_DEPTH))
    throw new Problem(400, `the change nests over the limit of ${MAX_DEPTH} levels`)
  const limit = MAX_OVERRIDES_BYTES
  if (asciiJson(patch).length > limit) {
    throw new Problem(413, `the change is over the limit of ${formatSize(limit)}`, { limit })
  }
  const consequence = 'the change is not in force; repeat the request'
  const before = settingsUnder(withIncluded(env.SHOAL), await askControl(readOverrides(env), consequence))
  const change = await askControl(changeOverrides(env, patch), consequence)
  if ('refused' in change) throw new Problem(400, change.refused)
  const { failure, bounds } = await putInForce(deployment, change.overrides)
  if (failure) {
    throw new Problem(503, `the change is saved but not in force: ${failure}; repeating the request mends it`)
  }
  const reply = describe(withIncluded(env.SHOAL), change.overrides)
  const after = settingsUnder(withIncluded(env.SHOAL), change.overrides)
  const dropped = [...droppedProtections(before, after), ...purgesDue(before, after)]
  return { ...reply, ...bounds, warnings: [...new Set([...reply.warnings, ...dropped])] }
}
