import { DEFAULT_PLATFORM, type Platform } from '../simulator/scenario.ts'
import {
  durationArgument,
  integerArgument,
  optional,
  positiveDuration,
  type readArguments,
  wrongValue,
} from './command.ts'

const TEXT = { type: 'string' } as const
const MOST_ISOLATES = 256
/** The runtime resets an object that takes 30 s to start. */
const LONGEST_WAIT_MS = 10_000

/** What `simulate`, `replay` and `dev` take, so that the model and the fleet run on the same platform. */
export const PLATFORM_OPTIONS = { isolates: TEXT, 'isolate-idle': TEXT, wake: TEXT, confirm: TEXT } as const

export const PLATFORM_HELP = `The platform:
  --isolates N               In each data centre; a request goes to one by chance (default 1)
  --isolate-idle DURATION    An isolate is replaced after so long without a request (default: never)
  --wake DURATION            To load a Durable Object that is not in memory (default 0ms)
  --confirm DURATION         For which a write holds back an object's replies (default 0ms)`

type Values = ReturnType<typeof readArguments<typeof PLATFORM_OPTIONS>>['values']

function waitArgument(flag: string, text: string): number {
  const ms = durationArgument(flag, text)
  return ms <= LONGEST_WAIT_MS
    ? ms
    : wrongValue(flag, text, `a duration of at most ${LONGEST_WAIT_MS / 1000}s`)
}

export function platformOf(values: Values): Platform {
  const isolates = (flag: string, text: string): number => integerArgument(flag, text, 1, MOST_ISOLATES)
  return {
    isolates: optional('--isolates', values.isolates, isolates) ?? DEFAULT_PLATFORM.isolates,
    isolateIdleMs:
      optional('--isolate-idle', values['isolate-idle'], positiveDuration) ?? DEFAULT_PLATFORM.isolateIdleMs,
    wakeMs: optional('--wake', values.wake, waitArgument) ?? DEFAULT_PLATFORM.wakeMs,
    confirmMs: optional('--confirm', values.confirm, waitArgument) ?? DEFAULT_PLATFORM.confirmMs,
  }
}
