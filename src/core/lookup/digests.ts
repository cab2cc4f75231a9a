import * as v from 'valibot'
import { addToBloom, emptyBloom, inBloom } from '../util/bloom.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import { NO_BYTES } from '../util/bytes.ts'
import { earliest } from '../util/time.ts'
import type { Party } from './cooperation.ts'
import { checksumOf, freshIds } from './holdings.ts'
import { retryDelay } from './retry.ts'
import { isShield, nameOf } from './roster.ts'
import type { Background, Context, ShieldContext } from './scheme.ts'
import type { Message } from './wire.ts'

const REMEMBERED_FALSE_HITS = 1024

/** When it was made, whether the sender wants one in return, and the Bloom filter. */
const digestMessage = v.tuple([v.number(), v.boolean(), v.instance(Uint8Array)])

interface Digest {
  madeAt: number
  bits: Uint8Array
}

interface Partner {
  /** When it is next sent our digest. Undefined while it has the latest. */
  dueAt?: number
  /** Our next message must ask for its digest in return. */
  probe: boolean
  failures: number
  sending: boolean
}

interface Saved {
  digests: [string, Digest][]
  owed: [Party, boolean][]
  checksum?: number
}

/** Exchanges digests with partners. A directory acting as master stores nothing, so it only collects them. */
export class Digests implements Background {
  readonly #context: Context
  readonly #shield: ShieldContext | undefined
  readonly #digests: Map<string, Digest>
  readonly #partners = new Map<Party, Partner>()
  /** By node and id, the digest that gave a false hit. It is ignored for that id until replaced. */
  readonly #falseHits = new BoundedMap<string, number>(REMEMBERED_FALSE_HITS)

  constructor(context: Context | ShieldContext, partners: readonly Party[], state: unknown) {
    const saved = state as Saved | undefined
    this.#context = context
    this.#shield = 'holdings' in context ? context : undefined
    this.#digests = new Map(saved?.digests)
    const owed = new Map(saved?.owed)
    const isCurrent = saved !== undefined && saved.checksum === this.#checksum()
    for (const party of partners) {
      const dueAt = isCurrent && !owed.has(party) ? undefined : context.ports.now()
      this.#partners.set(party, {
        dueAt,
        probe: !saved || owed.get(party) === true,
        failures: 0,
        sending: false,
      })
    }
  }

  /** The nodes whose digests have the object. */
  holdersOf(id: number): string[] {
    const holders: string[] = []
    for (const [node, { madeAt, bits }] of this.#digests) {
      if (inBloom(bits, id) && this.#falseHits.get(`${node} ${id}`) !== madeAt) holders.push(node)
    }
    return holders
  }

  changed(): void {
    const next = this.#nextPeriod()
    for (const partner of this.#partners.values()) partner.dueAt ??= next
    this.#context.touch()
  }

  disproved(id: number, peer: string): void {
    const digest = this.#digests.get(peer)
    if (digest) this.#falseHits.set(`${peer} ${id}`, digest.madeAt)
  }

  answer({ kind, from, body }: Message): true | undefined {
    const partner = this.#partners.get(from)
    if (kind !== 'digest' || !partner || !v.is(digestMessage, body)) return undefined
    const [madeAt, probe, bits] = body
    const isNewer = madeAt >= (this.#digests.get(nameOf(from))?.madeAt ?? 0)
    if (isShield(from) && isNewer) this.#digests.set(nameOf(from), { madeAt, bits })
    if (probe && this.#shield) partner.dueAt = this.#context.ports.now()
    this.#context.touch()
    return true
  }

  dueAt(): number | undefined {
    let first: number | undefined
    for (const { dueAt, sending } of this.#partners.values()) if (!sending) first = earliest(first, dueAt)
    return first
  }

  async flush(): Promise<void> {
    const now = this.#context.ports.now()
    const due = [...this.#partners].filter(([, { dueAt, sending }]) => !sending && (dueAt ?? Infinity) <= now)
    if (due.length === 0) return
    const digest = { madeAt: Math.floor(now), bits: this.#summarise() }
    await Promise.all(due.map(([party, partner]) => this.#send(party, partner, digest)))
  }

  save(): Saved {
    const owed = [...this.#partners].filter(([, { dueAt, sending }]) => sending || dueAt !== undefined)
    return {
      digests: [...this.#digests],
      owed: owed.map(([party, { probe }]) => [party, probe]),
      checksum: this.#checksum(),
    }
  }

  async #send(party: Party, partner: Partner, { madeAt, bits }: Digest): Promise<void> {
    const { wire, ports, settings, touch } = this.#context
    partner.dueAt = undefined
    partner.sending = true
    const answer = await wire.ask(party, 'digest', [madeAt, partner.probe, bits], settings().shield.timeout)
    partner.sending = false
    // A partner with another configuration is not retried: it asks for our digest once the two match.
    partner.failures = answer === undefined ? partner.failures + 1 : 0
    if (answer === undefined) partner.dueAt = ports.now() + retryDelay(partner.failures)
    else touch()
    if (answer === true) partner.probe = false
  }

  #summarise(): Uint8Array {
    if (!this.#shield) return NO_BYTES
    const ids = freshIds(this.#shield)
    const bits = emptyBloom(ids.length)
    for (const id of ids) addToBloom(bits, id)
    return bits
  }

  #nextPeriod(): number {
    const interval = this.#context.settings().cooperation.digestInterval
    return (Math.floor(this.#context.ports.now() / interval) + 1) * interval
  }

  #checksum(): number | undefined {
    return this.#shield && checksumOf(this.#shield.holdings)
  }
}
