import { shown } from '../shown.ts'
import { combined } from './combined.ts'
import { bestHeader, csv } from './csv.ts'
import type { Format, FormatContext } from './format.ts'
import { carried, explainJson, json } from './json.ts'
import { positional } from './positional.ts'
import { w3c } from './w3c.ts'

function anyOf(...formats: Format[]): Format {
  return (line, context) => {
    for (const format of formats) {
      const found = format(line, context)
      if (found) return found
    }
    return undefined
  }
}

/** JSON may quote a line of another format, which must not be taken for the line itself. */
function unlessJson(format: Format): Format {
  return (line, context) => (line.startsWith('{') ? undefined : format(line, context))
}

export const detectFormat = anyOf(
  w3c,
  carried(anyOf(json, positional, combined)),
  json,
  unlessJson(anyOf(positional, combined, csv)),
)

/** Says why a file that starts with these lines fits no format, and what to do about it. */
export function explainUnknown(firstLines: string[], context: FormatContext): string {
  const aboutJson = explainJson(firstLines[0] ?? '', context)
  if (aboutJson) return aboutJson
  const header = firstLines.map((line) => bestHeader(line, context)).find(({ known }) => known > 0)?.header
  if (header) {
    const found = shown(header.join(', '))
    return `the header ${found} lacks a URL or a size column; name them with --columns url=NAME,size=NAME`
  }
  return (
    `no known log format; the first line is ${shown(firstLines[0] ?? '')}. Shoal reads common, combined, ` +
    'W3C, Squid, HAProxy, Envoy, AWS load balancer and S3 logs, HAR, JSON with one object a line, and CSV ' +
    'with a header such as time,client,url,size (name other headings with --columns)'
  )
}
