import type { LogEntry, SkipReason } from '../record.ts'
import { Rows } from './columns.ts'
import type { Format } from './format.ts'

interface Positional {
  format: string
  /** Not anchored, so that a prefix does no harm. */
  line: RegExp
  /** The name of each group, as the format's own manual has it where `fields.ts` knows that name. */
  header: string
  adjust?(entry: LogEntry, groups: string[]): LogEntry | SkipReason
}

const QUOTED = String.raw`"((?:[^"\\]|\\.)*)"`
const pattern = (...parts: string[]): RegExp => new RegExp(String.raw`(?:^|\s)${parts.join(' +')}`)

const POSITIONAL: Positional[] = [
  {
    format: 'squid',
    line: /(?:^|\s)(\d+(?:\.\d+)?)\s+(\d+)\s+(\S+)\s+([A-Z_]+)\/(\d+)\s+(\S+)\s+(\S+)\s+(\S+)/,
    header: 'time elapsed client result status bytes method url',
    // The time is that of completion, and UDP lines are queries from peers.
    adjust: (entry, [, elapsedMs, , result]) =>
      result?.startsWith('UDP_')
        ? "not a visitor's request"
        : { ...entry, time: entry.time && entry.time - Number(elapsedMs) },
  },
  {
    // Application and Classic Load Balancers.
    format: 'aws-elb',
    line: pattern(
      String.raw`(\d{4}-\S+Z) \S+ (\S+:\d+) \S+(?: -?[\d.]+){3} (\d{3}|-) (\S+) (\d+) (\d+)`,
      QUOTED,
    ),
    header: 'time client elb_status_code target_status_code received_bytes sent_bytes request',
  },
  {
    format: 'aws-s3',
    line: pattern(
      String.raw`(\S+) \[([^\]]+)\] (\S+) \S+ \S+ ([A-Z][\w.]+) \S+`,
      `(?:${QUOTED}|-)`,
      String.raw`(\d{3}|-) \S+ (\d+|-) (\d+|-)`,
    ),
    header: 'vhost time remote_ip operation request_uri http_status bytes_sent object_size',
    // Copies, expiries and listings are the bucket's own business. A dash is no bytes.
    adjust: (entry, [, , , operation = '']) =>
      /^(REST|WEBSITE)\.\w+\.OBJECT$/.test(operation)
        ? { ...entry, size: entry.size ?? 0 }
        : "not a visitor's request",
  },
  {
    format: 'haproxy',
    line: pattern(
      String.raw`(\S+):\d+ \[([^\]]+)\] (\S+) (\S+) [-+\d/]+ (-?\d+) \+?(\d+) \S+ \S+ \S{4} [\d/+]+ [\d/]+(?: \{[^}]*\})*`,
      '"([^"]*)',
    ),
    header: 'client_ip time frontend backend status_code bytes request',
  },
  {
    format: 'envoy',
    line: pattern(
      String.raw`\[(\d{4}-[^\]]+)\]`,
      QUOTED,
      // Istio puts more between the flags and the bytes.
      String.raw`(\d{1,3}) [A-Z,-]+(?: \S+ \S+ "[^"]*")? (\d+) (\d+) \d+ \S+ "([^"]*)" "[^"]*" "[^"]*" "([^"]*)"`,
    ),
    header: 'start_time request response_code bytes_received bytes_sent x_forwarded_for authority',
  },
]

/** Formats with no header, whose fields have fixed places. */
export const positional: Format = (first, context) => {
  const found = POSITIONAL.find(({ line }) => line.test(first))
  if (!found) return undefined
  const rows = new Rows(found.header.split(' '), context)
  context.layout.saw('the rest of the line')
  return {
    format: found.format,
    parse(line) {
      const groups = found.line.exec(line)?.slice(1)
      if (!groups) return 'not in the format of the log'
      const entry = rows.read(groups)
      return typeof entry === 'string' ? entry : (found.adjust?.(entry, groups) ?? entry)
    },
  }
}
