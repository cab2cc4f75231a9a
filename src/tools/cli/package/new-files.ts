import { lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf } from '../../../core/util/errors.ts'
import type { Files } from './project.ts'

/** Unlike `existsSync`, true of a link that leads nowhere. */
export function isTaken(path: string): boolean {
  try {
    return Boolean(lstatSync(path))
  } catch {
    return false
  }
}

export function refuseTaken(folder: string, names: string[]): void {
  const taken = names.filter((name) => isTaken(join(folder, name)))
  if (taken.length === 0) return
  throw new Error(`${folder} already has ${taken.join(', ')}; nothing was written. Choose a new folder`)
}

/** Writes all the files or none, and never over one that exists. */
export function writeNewFiles(folder: string, files: Files): void {
  refuseTaken(folder, Object.keys(files))
  const made: string[] = []
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(folder, name)
      const newFolder = mkdirSync(dirname(path), { recursive: true })
      if (newFolder) made.push(newFolder)
      writeFileSync(path, '', { flag: 'wx' })
      made.push(path)
      writeFileSync(path, content)
    }
  } catch (error) {
    for (const path of made) rmSync(path, { recursive: true, force: true })
    throw new Error(`cannot write to ${folder}, which is left as it was: ${messageOf(error)}`)
  }
}
