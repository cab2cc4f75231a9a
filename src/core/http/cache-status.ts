/** One cache's part in one request: a member of Cache-Status (RFC 9211). Every text is a token of ours. */
export interface Hop {
  cache: string
  /** Why the request went on. Absent for a hit. */
  fwd?: 'miss' | 'stale' | 'bypass' | 'method' | 'request'
  fwdStatus?: number
  /** Milliseconds of freshness left; negative once stale. */
  ttl?: number
  stored?: boolean
  collapsed?: boolean
  detail?: string
}

export function edgeName(colo: string): string {
  return `shoal-edge-${colo}`
}

export function shieldName(node: string): string {
  return `shoal-shield-${node}`
}

export function formatHop(hop: Hop): string {
  let member = hop.fwd ? `${hop.cache}; fwd=${hop.fwd}` : `${hop.cache}; hit`
  if (hop.fwdStatus !== undefined) member += `; fwd-status=${hop.fwdStatus}`
  if (hop.ttl !== undefined) member += `; ttl=${Math.floor(hop.ttl / 1000)}`
  if (hop.stored) member += '; stored'
  if (hop.collapsed) member += '; collapsed'
  if (hop.detail) member += `; detail=${hop.detail}`
  return member
}

/** A trail lists the cache nearest the origin first. */
export function formatCacheStatus(trail: readonly Hop[]): string {
  return trail.map(formatHop).join(', ')
}
