import { messageOf } from '../../core/util/errors.ts'
import { type Command, UsageError } from './command.ts'
import { printable } from './terminal.ts'

interface Entry {
  summary: string
  /** Loaded on demand, so that reading a log does not start by loading Miniflare. */
  load(): Promise<Command>
}

const COMMANDS: Record<string, Entry> = {
  dev: { summary: 'Run the whole fleet on this machine', load: () => import('./dev.ts') },
  init: { summary: 'Write a project that is ready to deploy', load: () => import('./init.ts') },
  preset: { summary: "Print an application's preset as plain rules", load: () => import('./preset.ts') },
  purge: { summary: 'Purge URLs, tags, prefixes or hosts everywhere', load: () => import('./purge.ts') },
  warm: { summary: 'Fetch URLs or a sitemap into every node', load: () => import('./warm.ts') },
  stats: { summary: "Print a deployment's statistics", load: () => import('./stats.ts') },
  explain: { summary: 'Say why a URL is not cached, and what to change', load: () => import('./explain.ts') },
  doctor: { summary: 'Check a deployment from outside', load: () => import('./doctor.ts') },
  size: {
    summary: 'Hit curves and the cheapest capacity for an access log',
    load: () => import('./size.ts'),
  },
  simulate: {
    summary: 'Compare ways to run the cache on a log, in virtual time',
    load: () => import('./simulate.ts'),
  },
  replay: { summary: 'Play a log through a real local fleet', load: () => import('./replay.ts') },
  experiments: { summary: "Run the papers' experiments", load: () => import('./experiments.ts') },
}

function overview(): string {
  const lines = Object.entries(COMMANDS).map(([name, { summary }]) => `  ${name.padEnd(13)}${summary}`)
  return `Usage: shoal COMMAND [options]\n\n${lines.join('\n')}\n\nRun "shoal COMMAND --help" for its options.`
}

async function main([name, ...args]: string[]): Promise<void> {
  if (name === undefined) throw new UsageError(`no command given\n\n${overview()}`)
  if (name === '--help' || name === '-h' || name === 'help') return console.log(overview())
  const entry = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined
  if (!entry) throw new UsageError(`unknown command ${JSON.stringify(name)}\n\n${overview()}`)
  const command = await entry.load()
  if (args.includes('--help') || args.includes('-h')) return console.log(command.help)
  await command.run(args)
}

try {
  await main(process.argv.slice(2))
} catch (error) {
  console.error(`shoal: ${messageOf(error).split('\n').map(printable).join('\n')}`)
  process.exitCode = error instanceof UsageError ? 2 : 1
}
