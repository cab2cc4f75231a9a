import type { Fetched } from '../../core/api/probe.ts'
import type { Lagging } from '../../core/api/replies.ts'
import type { Copy } from '../../core/http/copy.ts'
import type { Demand } from '../../core/placement/placement.ts'
import type { Order, SurveyEntry } from '../../core/placement/push-plan.ts'
import type { Excerpt } from '../../core/purge/log.ts'
import type { Registration } from '../../core/purge/registry.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import type { Table } from '../../core/settings/overrides.ts'
import type { Saving } from '../../core/settings/quota.ts'
import type { Counts } from '../../core/stats/counters.ts'
import type { SavedSample } from '../../core/stats/key-sample.ts'
import type { Tally } from '../../core/stats/ledger.ts'
import type { MissEntry } from '../../core/stats/misses.ts'
import type { Inspection, ShieldStatus } from '../../core/stats/status.ts'
import type { SentReply, SentRequest } from '../tier/edge-fetch.ts'

/**
 * Old and new code overlap during a deploy. Fields may be added under this number; any other change
 * raises it, and a caller that is refused for it goes on as if the object were down. The names of
 * methods and fields are part of the protocol, so they stay even where the code says it otherwise.
 */
export const PROTOCOL = 1

/** The first argument of every call: how much the caller knows. */
export interface Cursor {
  protocol: number
  seq: number
  settingsVersion: number
  /** How many calls deep this one is. */
  depth?: number
}

/** The settings changed at run time, as a merge patch over those of the file. */
export interface Overrides {
  version: number
  patch: Table
}

/** What a caller lacks. */
export interface LogUpdate {
  purges: Excerpt
  /** How long before the call arrived the log itself was read. Absent if it never was. */
  age?: number
  overrides?: Overrides
  /** The log will push every change to the caller for this long. */
  leaseMs?: number
  saving?: Saving
}

/** `refreshes` are copies that the edge is to have revalidated, where a shield cannot reach the origin alone. */
export type Exchanged = LogUpdate & { offers: Offer[]; refreshes?: Refresh[] }

/** Every fresh variant of an object. */
export type Exported = { copy: Copy; body: Uint8Array }[]

export interface Refresh {
  url: string
  minFresh: number
}

export interface EdgeFetcherApi extends Disposable {
  send(url: string, request: SentRequest): Promise<SentReply>
  ping(): Promise<void>
  /** Says that the callee is done, since the runtime does not always tell of a stub's disposal. */
  release(): void | Promise<void>
  /** A stub has this, to outlive the call that brought it. */
  dup?(): EdgeFetcherApi
}

export interface Session extends Partial<Disposable> {
  exchange(cursor: Cursor, report: NumberedBatch<EdgeReport>, offeredUpTo: number): Promise<Exchanged>
}

export interface Opened {
  update: LogUpdate
  session?: Session
  /** From `serve`, unless the caller's settings were out of date. */
  response?: Response
}

/** Counts that are sent again, under the same number, until they are acknowledged. */
export interface NumberedBatch<Contents> {
  sender: string
  number: number
  contents: Contents
}

export interface EdgeReport {
  colo: string
  counts: Counts
  /** Requests that the edge answered without a shield. */
  hits: Demand[]
  /** The URLs of the objects with most hits. */
  urls: [id: number, url: string][]
  /** The paths with most reads that were not hits. Release 0.1 lacks this. */
  misses?: MissEntry[]
}

export interface Offer {
  /** Offers are numbered by their time. */
  at: number
  url: string
}

export interface Notices {
  /** Cacheable replies that the caller fetched from the origin. */
  fetched: Registration[]
  /** URLs that unsafe requests changed. `certain` if the caller knows of a copy. */
  outdated: { url: string; certain: boolean }[]
  /** Purges that need no check. */
  selectors: Selector[]
  /** URLs whose parts could not be joined, because the origin's servers disagree on their validator. */
  unsliceable?: string[]
}

/** The one problem in warming that lies with the shield, so that another shield may still take the object. */
export const NOT_ADMITTED = 'not admitted: no room at its expected demand'

export interface Warmed {
  url: string
  /** Absent if the shield holds it now. */
  problem?: string
}

export interface ShieldApi extends Pick<Session, 'exchange'> {
  /** Brings an idle edge's view up to date. Release 0.1 lacks this and the next four. */
  check(cursor: Cursor): Promise<Opened>
  /** `check`, and a request as `fetch` takes it. */
  serve(cursor: Cursor, request: string, fetcher?: EdgeFetcherApi): Promise<Opened>
  /** `fetch`, for a request whose edge makes any fetch from the origin. */
  ask(cursor: Cursor, request: string, fetcher?: EdgeFetcherApi): Promise<Response>
  /** Only renews the shield's lease, as any call does. */
  renew(cursor: Cursor): Promise<void>
  /** The log's push to the holder of a lease. `lagMs` is how much longer than usual its edges may take. */
  purged(cursor: Cursor, update: LogUpdate): Promise<{ lagMs: number }>
  /** The purge log for the node's other shards. */
  news(cursor: Cursor): Promise<LogUpdate>
  demand(cursor: Cursor, batch: NumberedBatch<Demand[]>, from: 'reader' | 'child'): Promise<void>
  cooperate(cursor: Cursor, message: Uint8Array): Promise<Uint8Array>
  /** For the root. Gives news if anything was purged. */
  notify(cursor: Cursor, notices: Notices): Promise<LogUpdate | undefined>
  nominate(cursor: Cursor): Promise<number[]>
  survey(cursor: Cursor, ids: number[]): Promise<{ appetite: number; sightings: SurveyEntry[] }>
  /** Carries out the orders of a push round. A lone order to pull may have its object `enclosed`. */
  obey(cursor: Cursor, orders: Order[], enclosed?: Exported): Promise<{ objects: number; bytes: number }>
  export(cursor: Cursor, id: number): Promise<Exported>
  /** A slice of a download that another shard of this node is fetching. */
  keepSlice(cursor: Cursor, copy: Copy, body: Uint8Array): Promise<void>
  warm(cursor: Cursor, urls: string[], fetcher?: EdgeFetcherApi): Promise<Warmed[]>
  status(cursor: Cursor): Promise<ShieldStatus>
  /** `url` is normalised. */
  inspect(cursor: Cursor, url: string): Promise<Inspection>
  sample(cursor: Cursor): Promise<SavedSample>
  /** One fetch of the shield's own, whatever `http.fetchFrom` says. Release 0.1 lacks this. */
  probe(cursor: Cursor, url: string): Promise<Fetched>
}

export interface DirectoryApi {
  cooperate(cursor: Cursor, message: Uint8Array): Promise<Uint8Array>
  status(cursor: Cursor): Promise<{ tally: Tally }>
}

export interface PurgeLogApi {
  /** A shield that gives its name as `holder` gets a lease. */
  read(cursor: Cursor, reader: 'edge' | 'shield', holder?: string): Promise<LogUpdate>
  /** Returns once the purges are durable, and unless they come from a write, once the holders of leases have them. */
  append(
    cursor: Cursor,
    selectors: Selector[],
    soft: boolean,
    reader: 'edge' | 'shield',
    write?: boolean,
  ): Promise<LogUpdate & { lagging?: Lagging[] }>
  /** Carries run-time settings to every edge, along with the purges. An older version is ignored. */
  announce(cursor: Cursor, overrides: Overrides): Promise<{ lagging: Lagging[] } | undefined>
  status(cursor: Cursor): Promise<{ tally: Tally; purges: number; seq: number; behind?: number }>
}

export function checkProtocol({ protocol }: Cursor): void {
  if (protocol !== PROTOCOL) throw new Error(`protocol ${protocol} is not spoken here; expected ${PROTOCOL}`)
}
