import { readFile, writeFile } from 'node:fs/promises'

// Stands in for a database.

const fileOf = (name) => `${process.env.REEF_FOLDER}/${name}.txt`

export const load = (name) => readFile(fileOf(name), 'utf8').catch(() => `No ${name} yet.`)
export const save = (name, text) => writeFile(fileOf(name), text)
