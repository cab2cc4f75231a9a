import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { KiB } from '../../src/core/util/units.ts'
import { COMPATIBILITY_DATE } from '../../src/tools/fleet/bundle.ts'
import { ROOT, succeed, temporaryFolder, WRANGLER } from '../support/command.ts'

const folder = temporaryFolder(afterAll)
let meta

beforeAll(async () => {
  const metafile = join(folder, 'meta.json')
  const outputs = ['--outdir', join(folder, 'upload'), '--metafile', metafile]
  await succeed([...WRANGLER, 'deploy', '--dry-run', ...outputs], { cwd: ROOT })
  meta = JSON.parse(readFileSync(metafile, 'utf8'))
})

test('the deployed bundle is under 150 KiB gzipped', () => {
  const modules = readdirSync(join(folder, 'upload')).filter((name) => !/\.map$|^README\.md$/.test(name))
  expect(modules).toContain('index.js')
  const upload = Buffer.concat(modules.map((name) => readFileSync(join(folder, 'upload', name))))
  expect(gzipSync(upload).length).toBeLessThan(150 * KiB)
})

test('it holds nothing of the harness and no code that is meant for Node', () => {
  const inputs = Object.keys(meta.inputs)
  expect(inputs).toContain('src/runtime/edge/edge.ts')
  const local = /^src\/tools\/|(miniflare|esbuild|smol-toml|unenv)\//
  expect(inputs.filter((path) => local.test(path))).toEqual([])
  const imports = Object.values(meta.outputs).flatMap((output) => output.imports.map(({ path }) => path))
  expect(new Set(imports.filter((path) => !path.startsWith('.')))).toEqual(new Set(['cloudflare:workers']))
  expect(readFileSync(join(folder, 'upload/index.js'), 'utf8')).not.toMatch(
    /injected (failure|hang)|clockOffset/,
  )
})

test('the fleet runs with the compatibility date that is deployed', () => {
  expect(readFileSync(join(ROOT, 'wrangler.toml'), 'utf8')).toContain(`date = "${COMPATIBILITY_DATE}"`)
})
