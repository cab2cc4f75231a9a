import { Shield } from '../../../src/index.ts'

// Release 0.1 lacks these.
for (const method of ['probe', 'renew', 'check']) Reflect.deleteProperty(Shield.prototype, method)

export { Control, Directory, PurgeLog, Shield, shoal as default } from '../../../src/index.ts'
