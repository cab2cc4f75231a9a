import { DAY_MS, savingFor } from '../../core/settings/quota.ts'
import type { Base } from './base.ts'

/** The shield's counts as they stood when the day began. */
export interface SavedQuota {
  day: number
  requests: number
  rows: number
  seq: number
}

/** Decides what to give up as the Free plan's daily quota nears. */
export class QuotaWatch {
  readonly #base: Base
  #start: SavedQuota | undefined

  constructor(base: Base, saved: SavedQuota | undefined) {
    this.#base = base
    this.#start = saved
  }

  look(): void {
    const { ledger, replica, writes } = this.#base
    const { view } = replica
    if (view.settings.plan !== 'free') return
    const now = Date.now()
    const [requests, rows] = [ledger.own('durable_requests'), ledger.own('rows_written')]
    const day = Math.floor(now / DAY_MS)
    if (this.#start?.day !== day) this.#start = { day, requests, rows, seq: view.log.seq }
    const saving = savingFor(
      {
        requests: requests - this.#start.requests,
        rows: rows - this.#start.rows,
        purges: view.log.seq - this.#start.seq,
      },
      view.settings,
      now,
    )
    if (!saving || saving.level <= view.savingLevel) return
    view.saving = saving
    void writes.defer(replica.save)
  }

  save(): SavedQuota | undefined {
    return this.#start
  }
}
