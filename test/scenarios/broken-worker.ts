import { shoal } from '../../src/index.ts'

export { Control, Directory, PurgeLog, Shield } from '../../src/index.ts'

/** Settings that no check at deploy has seen, and that make Shoal throw. */
export default {
  fetch: (request, env, context) =>
    shoal.fetch(request, { ...env, SHOAL: { ...env.SHOAL, lookup: 7 } }, context),
}
