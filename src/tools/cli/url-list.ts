import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { LIMITS } from '../../core/api/limits.ts'
import { decodeText } from '../../core/util/encoding.ts'
import { messageOf } from '../../core/util/errors.ts'
import { shown } from '../logs/shown.ts'
import { UNDECODED } from './text-file.ts'

/** Leaves room for the other fields of a request. */
const BATCH_BYTES = LIMITS.bodyBytes / 2

const SHOWN_LINES = 20

/** Spread these into the options of a command that takes a list of URLs. */
export const URL_LIST_OPTIONS = {
  file: { type: 'string', multiple: true },
  verbatim: { type: 'boolean' },
} as const

export const URL_LIST_HELP = `  --file FILE       URLs, one on each line; - is standard input. May be repeated
  --verbatim        Takes a line as one URL even if it looks like several columns or a pattern`

type Check = [test: (line: string) => boolean, advice: string]

const matches =
  (pattern: RegExp): Check[0] =>
  (line) =>
    pattern.test(line)

function isUrl(line: string): boolean {
  if (/^https?:\/\//i.test(line)) return URL.canParse(line)
  return (
    line.startsWith('/') ||
    (/^(localhost|[^/"']*[.:][^/]*[^:])\//i.test(line) && URL.canParse(`https://${line}`))
  )
}

/** No such line can name a page. */
const FAULTS: Check[] = [
  [(line) => line.includes(UNDECODED), 'is not valid UTF-8; save the file as UTF-8'],
  [(line) => line.length > LIMITS.urlCharacters, `is longer than ${LIMITS.urlCharacters} characters`],
  [(line) => !isUrl(line), 'is not an http or https URL, or a path that starts with /'],
]

/** Such a line is a valid URL, but hardly the one that was meant, and purging it would report success. */
const DOUBTS: Check[] = [
  [matches(/\s#/), 'has a comment after the URL; put it on a line of its own'],
  [matches(/\s/), 'has more than one URL or column; write a space within a URL as %20'],
  [matches(/\p{C}/u), 'has an invisible character'],
  [
    matches(/[,;|]("|$|\/|https?:|\d{1,4}[-./]\d\d?[-./]\d+)|^[^?]*[,;|][^/.=?]*$|^[^?]*[,;|][\d.]+$/i),
    'seems to have a further column; keep the URL alone',
  ],
  [matches(/["<>“”‘’]/), 'has a quote or a bracket'],
  [matches(/&(amp|#0*38|#x0*26);|\\/i), 'has an escape of HTML or JSON; write the plain character'],
  [matches(/^[^?]*[^?/=]https?:\/\//i), 'seems to be two URLs; put each on a line of its own'],
  [matches(/…|\.{3}$/), 'seems to have been shortened; write the whole URL'],
  [matches(/^\/\//), 'starts with //; put https: before a host, or start a path with one /'],
  [matches(/\*/), 'has a *, which is no wildcard here; purge a prefix with --under'],
]

async function linesOf(file: string): Promise<string[]> {
  try {
    return decodeText(await (file === '-' ? buffer(process.stdin) : readFile(file))).split(/\r*\n|\r/)
  } catch (error) {
    throw new Error(`${file} cannot be read: ${messageOf(error)}`)
  }
}

/**
 * The lines of files, `-` being standard input, less the blank ones and `#` comments. All are checked
 * before any is returned, so a fault near the end does not leave a list half done.
 */
export async function readUrlFiles({
  file: files = [],
  verbatim,
}: {
  file?: string[]
  verbatim?: boolean
}): Promise<string[]> {
  const checks = verbatim ? FAULTS : [...FAULTS, ...DOUBTS]
  const urls: string[] = []
  const problems: string[] = []
  let hasDoubts = false
  for (const file of files) {
    const before = urls.length
    for (const [index, raw] of (await linesOf(file)).entries()) {
      const line = raw.trim()
      if (line === '' || line.startsWith('#')) continue
      const failed = checks.find(([test]) => test(line))
      if (failed) problems.push(`  ${file}:${index + 1}: ${shown(line)} ${failed[1]}`)
      hasDoubts ||= failed !== undefined && DOUBTS.includes(failed)
      urls.push(line)
    }
    if (urls.length === before) throw new Error(`${file} holds no URL; expected one on each line`)
  }
  if (problems.length === 0) return urls
  throw new Error(
    [
      'nothing was done, since the list has doubtful lines:',
      ...problems.slice(0, SHOWN_LINES),
      ...(problems.length > SHOWN_LINES ? [`  and ${problems.length - SHOWN_LINES} more`] : []),
      ...(hasDoubts ? ['If such lines are the URLs that you mean, give --verbatim.'] : []),
    ].join('\n'),
  )
}

/** Runs of at most `count` items, each small enough for one request. */
export function inBatches<Item>(items: Item[], count: number): Item[][] {
  const batches: Item[][] = []
  let bytes = 0
  for (const item of items) {
    const size = Buffer.byteLength(JSON.stringify(item))
    const last = batches.at(-1)
    const fits = last !== undefined && last.length < count && bytes + size <= BATCH_BYTES
    if (fits) last.push(item)
    else batches.push([item])
    bytes = (fits ? bytes : 0) + size
  }
  return batches
}
