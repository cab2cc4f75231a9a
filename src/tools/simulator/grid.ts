import type { ShieldNode } from '../../core/settings/topology.ts'

const CENTRES: [latitude: number, longitude: number][] = [
  [39, -77],
  [50, 5],
  [37, -120],
  [36, 138],
  [-23, -47],
  [20, 75],
  [-33, 148],
  [-26, 28],
]

export const MAX_GRID_CLUSTERS = CENTRES.length

/** Nodes for an imagined deployment: clusters on continents, each with its nodes on a ring 800 km across. */
export function gridNodes(count: number, clusters: number): ShieldNode[] {
  return Array.from({ length: count }, (_, index) => {
    const cluster = index % clusters
    const position = Math.floor(index / clusters)
    const [latitude = 0, longitude = 0] = CENTRES[cluster] ?? []
    // The golden angle spreads any number of nodes evenly, and no two are equally far from a third.
    const angle = position * 2.39996
    const radius = 3.6 + position / 50
    const letter = String.fromCharCode(97 + cluster)
    return {
      name: `${letter}${position}`,
      cluster: letter,
      locationHint: 'enam',
      latitude: latitude + radius * Math.sin(angle),
      longitude: longitude + radius * Math.cos(angle),
      colos: [],
    }
  })
}
