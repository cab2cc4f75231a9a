import { vi } from 'vitest'
import type { Command } from '../../../src/tools/cli/command.ts'

/** What a command prints on standard output. */
export async function printedBy(run: Command['run'], ...args: string[]): Promise<string> {
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined)
  try {
    await run(args)
    return log.mock.calls.join('\n')
  } finally {
    log.mockRestore()
  }
}
