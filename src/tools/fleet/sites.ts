import { placeOf } from '../../core/settings/data-centres.ts'
import { type Coordinates, type Topology, WORLDWIDE_NODES } from '../../core/settings/topology.ts'

/** A data centre of the local fleet. */
export interface EdgeSite extends Coordinates {
  colo: string
}

/** Undefined for a real data centre, which the product must place by itself as it would when deployed. */
export function inventedPlace({ colo, latitude, longitude }: EdgeSite): Coordinates | undefined {
  return placeOf(colo) ? undefined : { latitude, longitude }
}

const WORLD: [colo: string, latitude: number, longitude: number][] = [
  ['AMS', 52.3, 4.8],
  ['LHR', 51.5, -0.5],
  ['WAW', 52.2, 21],
  ['VIE', 48.1, 16.6],
  ['IAD', 38.9, -77.5],
  ['ORD', 42, -87.9],
  ['SJC', 37.4, -121.9],
  ['SEA', 47.4, -122.3],
  ['NRT', 35.8, 140.4],
  ['ICN', 37.5, 126.4],
  ['SIN', 1.4, 104],
  ['BKK', 13.7, 100.7],
  ['SYD', -33.9, 151.2],
  // No node lists this one, so it finds its home in the table of data centres.
  ['BNE', -27.4, 153.1],
]

/** Two data centres for each worldwide node; for a site's own nodes, up to two that each lists. */
export function defaultSites({ nodes }: Topology): EdgeSite[] {
  if (nodes.every((node) => WORLDWIDE_NODES.includes(node))) {
    return WORLD.map(([colo, latitude, longitude]) => ({ colo, latitude, longitude }))
  }
  const sites = nodes.flatMap(({ colos, latitude, longitude }, index) =>
    (colos.length > 0 ? colos.slice(0, 2) : [`EDGE${index + 1}`]).map((colo) => ({
      colo,
      latitude,
      longitude,
    })),
  )
  return sites.filter(({ colo }, index) => sites.findIndex((site) => site.colo === colo) === index)
}
