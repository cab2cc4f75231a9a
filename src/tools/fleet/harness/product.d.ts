/** The bundle that is deployed. The fleet supplies it as a module of its own. */
declare module 'shoal:worker' {
  type ObjectClass = import('./objects.ts').ObjectClass
  export const Shield: ObjectClass
  export const Directory: ObjectClass
  export const PurgeLog: ObjectClass
  const handlers: Required<
    Pick<ExportedHandler<import('../../../runtime/rpc/env.ts').Env>, 'fetch' | 'scheduled'>
  >
  export default handlers
}
