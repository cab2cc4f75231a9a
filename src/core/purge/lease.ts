// While a shield holds a lease, the log sends it every purge, so its view is current without asking.

/** The longest that a purge can take to reach a shield that cannot be called. */
export const LEASE_MS = 180_000
/** The cron trigger calls every shield once a minute, so a lease is renewed before it runs out. */
export const RENEW_WITHIN_MS = 90_000
/** A shield may wake on another machine, whose clock differs. It gives up its lease this much early. */
export const CLOCK_MARGIN_MS = 2000
/** The share of `purge.maxLag` by which a shield with no lease may trail the log when it tells an edge. */
export const SHIELD_LAG = 0.2
