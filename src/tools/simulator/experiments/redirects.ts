import { percentage } from '../../report/format.ts'
import type { Section } from '../../report/page.ts'
import { barPlot } from '../../report/plots.ts'
import type { Outcome } from '../outcome.ts'
import { milliseconds } from '../report.ts'
import { edgesOf } from '../scenario.ts'
import { DEFAULT_RECIPE, synthesise } from '../synthetic.ts'
import type { Workload } from '../workload.ts'
import { type Bench, proxies } from './experiment.ts'

const NODES = 4
const EDGES_PER_NODE = 16
/** As many as the paper measured. */
const PAGES = 44
const OBJECTS_PER_PAGE = 5
const VIEWS = 4000
/** Longer than any page takes, since a browser learns of the images from the page. */
const IMAGES_AFTER_MS = 500

/** Each view becomes a request for the page, and then for all its images at once. */
function pageViews(views: number): Workload {
  const viewed = synthesise({
    ...DEFAULT_RECIPE,
    shape: 'zipf',
    skew: 0,
    requests: views,
    objects: PAGES,
    rate: 20,
  })
  const requests = [...viewed.times]
    .flatMap((time, view) =>
      Array.from({ length: OBJECTS_PER_PAGE }, (_, part) => ({
        time: part === 0 ? time : time + IMAGES_AFTER_MS,
        reader: viewed.readers[view] ?? 0,
        page: (viewed.objects[view] ?? 0) * OBJECTS_PER_PAGE,
        part,
      })),
    )
    .sort((a, b) => a.time - b.time)
  return {
    times: Float64Array.from(requests, ({ time }) => time),
    readers: Uint32Array.from(requests, ({ reader }) => reader),
    objects: Uint32Array.from(requests, ({ page, part }) => page + part),
    pages: Uint32Array.from(requests, ({ page }) => page),
    colos: [],
    sizes: new Float64Array(PAGES * OBJECTS_PER_PAGE).fill(10_000),
  }
}

export async function redirects(bench: Bench): Promise<Section> {
  const workload = pageViews(Math.ceil(VIEWS * bench.scale))
  const run = (lookup: string): Promise<Outcome> => {
    const scenario = proxies(NODES, 1, { lookup }, { warmUp: Math.floor(workload.times.length / 2) })
    return bench.run(workload, { ...scenario, edges: edgesOf(scenario.settings.topology, EDGES_PER_NODE) })
  }
  const direct = await run('none')
  const results: [string, Outcome][] = [
    ['a copy at every node', direct],
    ['redirect', await run('redirect')],
  ]
  const bars = results.map(([name, { latency }]) => ({ name, value: latency.mean }))
  return {
    heading: 'The cost of redirects (Malpani et al.)',
    paragraphs: [
      `${NODES} nodes in one cluster, with ${PAGES} pages of ${OBJECTS_PER_PAGE} objects already cached. The paper: (n-1)/n of page views are redirected, once, and take 36% longer.`,
    ],
    plots: [barPlot({ title: 'Mean latency', bars, format: milliseconds })],
    tables: [
      {
        header: ['', 'Requests redirected', 'Redirects a page', 'Mean', 'Longer by'],
        rows: results.map(([name, { redirects, requests, latency }]) => [
          name,
          percentage(redirects / requests),
          ((redirects / requests) * OBJECTS_PER_PAGE).toFixed(2),
          milliseconds(latency.mean),
          percentage(latency.mean / direct.latency.mean - 1, 0),
        ]),
      },
    ],
  }
}
