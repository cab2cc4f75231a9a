import { shoal } from '../../../src/index.ts'

export { Control, Directory, PurgeLog, Shield } from '../../../src/index.ts'

// The local Analytics Engine binding keeps nothing, so this Worker notes what is written to it.

const points = []
let bindings

export default {
  fetch(request, env, context) {
    if (request.url.endsWith('/data-points')) return Response.json(points.splice(0))
    const writeDataPoint = (point) => {
      env.SHOAL_ANALYTICS.writeDataPoint(point)
      points.push(point)
    }
    bindings ??= { ...env, SHOAL_ANALYTICS: { writeDataPoint } }
    return shoal.fetch(request, bindings, context)
  },
}
