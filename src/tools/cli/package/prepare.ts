import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { packageRoot } from '../../fleet/bundle.ts'
import { buildPackage } from './build.ts'

const folder = join(packageRoot(), 'dist')
rmSync(folder, { recursive: true, force: true })
await buildPackage(folder)
