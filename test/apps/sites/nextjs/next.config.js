import { withShoal } from 'shoal-cache/next'

export default withShoal({
  images: { formats: ['image/avif', 'image/webp'] },
  turbopack: { root: import.meta.dirname },
  // With `agentUpgrade`, a build asks the registry for advisories.
  experimental: { cpus: 1, agentUpgrade: false },
})
