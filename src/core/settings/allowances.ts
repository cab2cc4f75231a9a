/**
 * How much one request may do. The Free plan allows it 50 fetches and Cache API calls, the Paid plan
 * 1,000 Cache API calls. A slice or an offer takes up to seven of them. `shieldSlices` more come from the
 * shields without being kept at the edge, which costs only calls to objects.
 */
export const ALLOWANCES = {
  paid: { slices: 112, shieldSlices: 2048, offers: 24 },
  free: { slices: 4, shieldSlices: 252, offers: 2 },
} as const
