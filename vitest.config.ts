import { defineConfig } from 'vitest/config'

const OWN = {
  include: ['test/**/*.test.ts', '!test/apps/**'],
  testTimeout: 60_000,
  hookTimeout: 60_000,
  maxWorkers: 4,
}

/** Each file runs a fleet, a browser and an application's servers, and one builds a Next.js site. */
const APPS = { include: ['test/apps/*.test.ts'], testTimeout: 180_000, hookTimeout: 600_000, maxWorkers: 2 }

// Real applications need system packages, so only `--mode apps` runs them.
export default defineConfig(({ mode }) => ({
  test: { expect: { poll: { timeout: 30_000 } }, ...(mode === 'apps' ? APPS : OWN) },
}))
