import type { LookupName } from '../../settings/schema.ts'
import type { Scheme } from '../scheme.ts'
import { central } from './central.ts'
import { digest } from './digest.ts'
import { hash } from './hash.ts'
import { hierarchy } from './hierarchy.ts'
import { hints } from './hints.ts'
import { none } from './none.ts'
import { query } from './query.ts'
import { querySummary } from './query-summary.ts'
import { redirect } from './redirect.ts'
import { summaryMasterQuery } from './summary-master-query.ts'
import { summaryQuery } from './summary-query.ts'

export const SCHEMES: Record<LookupName, Scheme> = {
  hints,
  hierarchy,
  none,
  central,
  hash,
  query,
  redirect,
  digest,
  'summary-query': summaryQuery,
  'summary-master-query': summaryMasterQuery,
  'query-summary': querySummary,
}
