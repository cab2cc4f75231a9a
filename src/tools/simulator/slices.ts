import { ALLOWANCES } from '../../core/settings/allowances.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Sample } from './workload.ts'

export interface Slicing {
  /** How many of an object's slices one request may take from the caches; 1 if it is not sliced. */
  count: number
  /** In a sampled run, one slice plays so many that follow each other. */
  run: number
}

/** `weight` is how many objects this one stands for. */
export function slicingOf(size: number, weight: number, { http, plan }: Settings, sample?: Sample): Slicing {
  if (size <= http.maxObjectSize) return { count: 1, run: 1 }
  const { slices, shieldSlices } = ALLOWANCES[plan]
  const most = sample ? Math.min(sample.every, sample.mostBytes / http.sliceSize) : 1
  return {
    count: Math.min(Math.ceil(size / http.sliceSize), slices + shieldSlices),
    run: Math.max(1, Math.floor(most / weight)),
  }
}
