import { appendFileSync, writeFileSync } from 'node:fs'
import type { AdviceOptions } from '../../core/sizing/advice.ts'

const FLUSH_CHARACTERS = 1 << 20

/** Writes every step of each curve to one CSV file, which is started when the first curve is ready. */
export function curveWriter(path: string): NonNullable<AdviceOptions['onCurve']> {
  let started = false
  return (curve, policy, ttlMs) => {
    if (!started) writeFileSync(path, 'policy,ttlMs,capacity,hits,hitBytes,hitCost\n')
    started = true
    let rows = ''
    curve(({ capacity, hits, hitBytes, hitCost }) => {
      rows += `${policy},${ttlMs ?? ''},${capacity},${hits},${hitBytes},${hitCost}\n`
      if (rows.length < FLUSH_CHARACTERS) return
      appendFileSync(path, rows)
      rows = ''
    })
    appendFileSync(path, rows)
  }
}
