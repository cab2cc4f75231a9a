import type { LineParser } from '../record.ts'
import type { ColumnNames } from './columns.ts'
import { combined } from './combined.ts'
import { bestHeader, csv } from './csv.ts'
import type { Format, FormatContext } from './format.ts'
import { caddy, explainJson, logpush } from './json.ts'
import { squid } from './squid.ts'
import { w3c } from './w3c.ts'

const FORMATS = [w3c, logpush, caddy, squid, combined, csv]
const SHOWN_CHARACTERS = 100

export function detectFormat(
  line: string,
  context: FormatContext,
): { format: Format; parse: LineParser } | undefined {
  for (const format of FORMATS) {
    const parse = format.recognise(line, context)
    if (parse) return { format, parse }
  }
  return undefined
}

/** Says why a file that starts with these lines fits no format, and what to do about it. */
export function explainUnknown(firstLines: string[], names: ColumnNames): string {
  const aboutJson = explainJson(firstLines[0] ?? '')
  if (aboutJson) return aboutJson
  const header = firstLines.map((line) => bestHeader(line, names)).find(({ known }) => known > 0)?.header
  const shown = (text: string): string =>
    JSON.stringify(text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text)
  if (header) {
    const found = shown(header.join(', '))
    return `the header ${found} lacks a URL or a size column; name them with --columns url=NAME,size=NAME`
  }
  return (
    `no known log format; the first line is ${shown(firstLines[0] ?? '')}. Shoal reads common, combined, ` +
    'Squid, CloudFront and IIS logs, Logpush and Caddy JSON with one object a line, and CSV with a header ' +
    'such as time,client,url,size (name other headings with --columns)'
  )
}
