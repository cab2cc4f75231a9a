/**
 * How much one request may do. The Free plan allows it 50 fetches and Cache API calls, the Paid plan
 * 1,000 Cache API calls. A slice or an offer takes up to six of them.
 */
export const ALLOWANCES = {
  paid: { slices: 128, offers: 24 },
  free: { slices: 4, offers: 2 },
} as const
