import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll } from 'vitest'
import { FileParser } from '../../../src/tools/logs/file-parser.ts'
import { LogReader } from '../../../src/tools/logs/log-reader.ts'

export const folder = mkdtempSync(join(tmpdir(), 'shoal-logs-'))
afterAll(() => rmSync(folder, { recursive: true }))

let files = 0

export function save(content, name = `log-${files++}`) {
  writeFileSync(join(folder, name), content)
  return join(folder, name)
}

export async function read(contents, options = {}) {
  const log = new LogReader(
    contents.map((content) => save(content)),
    options,
  )
  return { records: await Array.fromAsync(log.records()), summary: log.summary() }
}

export function parse(lines, options = {}) {
  const parser = new FileParser(options)
  const records = [...parser.parse(lines), ...parser.finish()]
  return { records, format: parser.format, skipped: [...parser.skipped.values()] }
}
