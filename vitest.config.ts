import { defineConfig } from 'vitest/config'

// Real applications need system packages, so only `--mode apps` runs them.
export default defineConfig(({ mode }) => ({
  test: {
    expect: { poll: { timeout: 30_000 } },
    include: mode === 'apps' ? ['test/apps/*.test.ts'] : ['test/**/*.test.ts', '!test/apps/**'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 4,
  },
}))
