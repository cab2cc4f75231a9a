import { diffusion } from './diffusion.ts'
import type { Experiment } from './experiment.ts'
import { hintDelay, hintSize, hintsAndPush } from './hints.ts'
import { redirects } from './redirects.ts'
import { twoTier } from './two-tier.ts'

export const EXPERIMENTS: ReadonlyMap<string, Experiment> = new Map([
  ['hints', hintsAndPush],
  ['hint-size', hintSize],
  ['hint-delay', hintDelay],
  ['two-tier', twoTier],
  ['diffusion', diffusion],
  ['redirects', redirects],
])
