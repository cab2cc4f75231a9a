import { env } from 'cloudflare:workers'
import settings from '../shoal.json'
import { checkSettings, includeSettings, type ShoalEnv, shoal } from '../src/index.ts'

includeSettings(settings)
// Checked while the script loads, so that a wrong setting fails the deploy and not the site.
checkSettings((env as ShoalEnv).SHOAL)

export { Control, Directory, PurgeLog, Shield } from '../src/index.ts'
export default shoal
