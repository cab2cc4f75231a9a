import { env } from 'cloudflare:workers'
import { checkSettings, type ShoalEnv, shoal } from '../src/index.ts'

// Checked while the script loads, so that a wrong setting fails the deploy and not the site.
checkSettings((env as ShoalEnv).SHOAL)

export { Control, Directory, PurgeLog, Shield } from '../src/index.ts'
export default shoal
