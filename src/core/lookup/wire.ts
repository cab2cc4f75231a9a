import * as v from 'valibot'
import { pack, unpack } from '../util/pack.ts'
import type { Party, Ports } from './cooperation.ts'
import type { Roster } from './roster.ts'

const FORMAT = 1
/** What a transport adds to a message: the headers of Ethernet, IPv6 and TCP. */
export const FRAMING_BYTES = 74

/** The answer to a message that is malformed, or from another format or configuration. */
export const UNWANTED = 'unwanted'

export type Kind = 'batch' | 'ping' | 'digest' | 'locate' | 'relay'

export interface Message {
  kind: string
  from: Party
  body: unknown
}

const envelope = v.tuple([v.literal(FORMAT), v.number(), v.string(), v.string(), v.unknown()])
const answerEnvelope = v.tuple([v.literal(FORMAT), v.unknown()])

function decode<Schema extends v.GenericSchema>(
  schema: Schema,
  bytes: Uint8Array,
): v.InferInput<Schema> | undefined {
  try {
    const value = unpack(bytes)
    return v.is(schema, value) ? value : undefined
  } catch {
    return undefined
  }
}

export function packAnswer(answer: unknown): Uint8Array {
  return pack([FORMAT, answer])
}

/** One party's messages to and from the others. The sender counts both the message and its answer. */
export class Wire {
  readonly #self: Party
  readonly #configHash: number
  readonly #roster: Roster
  readonly #ports: Ports

  constructor(self: Party, configHash: number, roster: Roster, ports: Ports) {
    this.#self = self
    this.#configHash = configHash
    this.#roster = roster
    this.#ports = ports
  }

  /** The answer, or undefined if none came. Never rejects. */
  async ask(to: Party, kind: Kind, body: unknown, timeoutMs: number): Promise<unknown> {
    const message = pack([FORMAT, this.#configHash, kind, this.#self, body])
    this.#meter(to, message)
    let answer: Uint8Array | undefined
    try {
      answer = await this.#ports.send(to, message, timeoutMs)
    } catch {
      return undefined
    }
    if (!answer) return undefined
    this.#meter(to, answer)
    const opened = decode(answerEnvelope, answer)
    return opened ? opened[1] : UNWANTED
  }

  /** Undefined unless the message is from a party with the same configuration hash. */
  open(bytes: Uint8Array): Message | undefined {
    const [, configHash, kind = '', sender, body] = decode(envelope, bytes) ?? []
    const from = sender as Party
    return configHash === this.#configHash && this.#roster.clusterOf(from) ? { kind, from, body } : undefined
  }

  #meter(other: Party, payload: Uint8Array): void {
    const reach = this.#roster.clusterOf(other) === this.#roster.clusterOf(this.#self) ? 'within' : 'between'
    this.#ports.count(`cooperation_messages:${reach}`, 1)
    this.#ports.count(`cooperation_bytes:${reach}`, payload.length + FRAMING_BYTES)
  }
}
