import { accessSync, constants, statSync } from 'node:fs'
import { dirname } from 'node:path'

/** Fails before the long work starts if its result could not be written, or would overwrite an input. */
export function checkOutputFile(path: string, inputs: string[] = []): void {
  const refuse = (cause: string): never => {
    throw new Error(`cannot write ${path}: ${cause}`)
  }
  if (path === '') throw new Error('the name of an output file is empty')
  if (!statSync(dirname(path), { throwIfNoEntry: false })?.isDirectory()) refuse('its folder does not exist')
  const existing = statSync(path, { throwIfNoEntry: false })
  if (existing?.isDirectory()) refuse('it is a folder')
  for (const input of existing ? inputs : []) {
    const other = statSync(input, { throwIfNoEntry: false })
    if (other && other.ino === existing?.ino && other.dev === existing.dev) refuse('it is one of the inputs')
  }
  try {
    accessSync(existing ? path : dirname(path), constants.W_OK)
  } catch {
    refuse('no permission')
  }
}
