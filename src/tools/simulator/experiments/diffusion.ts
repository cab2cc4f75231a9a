import { percentage } from '../../report/format.ts'
import type { Section } from '../../report/page.ts'
import { linePlot } from '../../report/plots.ts'
import { OVERHEAD_BYTES } from '../origin.ts'
import type { Outcome } from '../outcome.ts'
import { DEFAULT_RECIPE, synthesise } from '../synthetic.ts'
import { type Bench, tree } from './experiment.ts'

const OBJECT_BYTES = 10_000
const REQUESTS = 40_000
const CAPACITIES = [2, 4, 6, 8, 12, 20, 40, 80]
/** One object over the paper's links of 800 kbit/s, and over the origin's 80 kbit/s. */
const LINK_MS = 100
const ORIGIN_LINK_MS = 1000

function downloadTime({ sources, requests }: Outcome): number {
  const fromOrigin = (sources.origin + sources.collapsed) * (2 * LINK_MS + ORIGIN_LINK_MS)
  return (sources.shield * LINK_MS + sources.parent * 2 * LINK_MS + fromOrigin) / requests
}

function gain(before: number, after: number): number {
  return before === 0 ? 0 : 1 - after / before
}

export async function diffusion(bench: Bench): Promise<Section> {
  const requests = Math.ceil(REQUESTS * bench.scale)
  // The paper's moderate load: 72 objects at 0.0025 requests a second, and 8 at 81 times that.
  const workload = synthesise({
    ...DEFAULT_RECIPE,
    shape: '90-10',
    requests,
    objects: 80,
    rate: 1.8,
    size: OBJECT_BYTES,
  })
  const run = (placement: string, objects: number): Promise<Outcome> => {
    const patch = {
      placement,
      'edge.memory': `${objects * (OBJECT_BYTES + 2 * OVERHEAD_BYTES)}B`,
      'shield.capacity': `${objects * (OBJECT_BYTES + OVERHEAD_BYTES)}B`,
    }
    const links = { client: 0, edge: 1, origin: 1 }
    return bench.run(workload, tree(4, 2, patch, { links, warmUp: Math.floor(requests / 10) }))
  }
  const results = []
  for (const objects of CAPACITIES) {
    const [lru, counted] = [await run('lru', objects), await run('diffusion', objects)]
    const times = [downloadTime(lru), downloadTime(counted)] as const
    const bytes = gain(lru.linkBytes + lru.originBytes, counted.linkBytes + counted.originBytes)
    results.push({ objects, times, time: gain(...times), bytes })
  }
  return {
    heading: 'Diffusion against caching everywhere (Mukhopadhyay et al., figures 11 and 12)',
    paragraphs: [
      'A binary tree of three cache levels, 80 objects, the 90/10 rule. The paper: the gain in time is greatest for small caches and falls to nothing; the gain in bytes rises, then falls.',
    ],
    plots: [
      linePlot({
        title: 'What diffusion saves',
        x: { label: 'Objects in each cache', scale: 'log2' },
        y: { label: 'Saved', format: (share) => percentage(share, 0) },
        series: [
          { name: 'time', points: results.map(({ objects, time }) => [objects, time]) },
          { name: 'bytes', points: results.map(({ objects, bytes }) => [objects, bytes]) },
        ],
      }),
    ],
    tables: [
      {
        header: ['Objects a cache', 'LRU ms', 'Diffusion ms', 'Time saved', 'Bytes saved'],
        rows: results.map(({ objects, times, time, bytes }) => [
          objects,
          ...times.map(Math.round),
          percentage(time),
          percentage(bytes),
        ]),
      },
    ],
  }
}
