import type { Sizing } from '../../core/api/replies.ts'
import { adviseFromSample } from '../../core/sizing/sample-advice.ts'
import { answersIn, unreachableIn } from '../../core/stats/census.ts'
import { mergeSamples, thinned } from '../../core/stats/merge-samples.ts'
import { readShields } from './census.ts'
import type { Deployment } from './deployment.ts'

/** Over all shields. It bounds the memory and the processor time of the advice. */
const MAX_REQUESTS = 64_000

export async function adviseOnSize(deployment: Deployment): Promise<Sizing> {
  await deployment.exchange()
  const { topology, shield } = deployment.view.settings
  const share = MAX_REQUESTS / (topology.nodes.length * topology.shards)
  const readings = await readShields(deployment, async (stub, cursor) =>
    thinned(await stub.sample(cursor), share),
  )
  const sample = mergeSamples(answersIn(readings))
  return {
    capacity: shield.capacity,
    sampledRequests: sample.requests.length,
    unreachable: unreachableIn(readings),
    advice: adviseFromSample(sample) ?? null,
  }
}
