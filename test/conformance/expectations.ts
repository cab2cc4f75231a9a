/** Tests that fail on purpose or because of the runtime. docs/conformance.md gives each reason. */
export const KNOWN_FAILURES = [
  'headers-store-Set-Cookie',
  'other-set-cookie',
  'invalidate-M-SEARCH',
  'invalidate-M-SEARCH-failed',
  'interim-102',
  'interim-103',
  'interim-not-cached',
  'interim-no-header-reuse',
  'method-POST',
  'vary-normalise-lang-order',
  'vary-normalise-lang-select',
  'vary-normalise-space',
  'conditional-lm-fresh-no-lm',
  'partial-store-partial-reuse-partial',
  'partial-store-partial-reuse-partial-byterange',
  'partial-store-partial-reuse-partial-absent',
  'partial-store-partial-reuse-partial-suffix',
  'partial-store-partial-complete',
]

/** Tests that fail only as the npm release words them. */
export const RELEASE_FAILURES = [
  '304-etag-update-response-ETag',
  '304-etag-update-response-Set-Cookie',
  'invalidate-M-SEARCH-cl',
]

/** Tests of the npm release that the suite has since reversed or mended. */
export const OUTDATED_IN_RELEASE = [
  ...['nonnumeric', 'negative', 'float', 'prefix-twoline', 'dup-0', 'dup-0-twoline', 'dup-old'].map(
    (name) => `age-parse-${name}`,
  ),
  'freshness-expires-invalid-*',
  ...['must-revalidate', 'proxy-revalidate', 'no-cache', 's-maxage=2'].map((name) => `stale-close-${name}`),
]
