import type { Deployment } from './deployment.ts'

export async function handleAdmin(_request: Request, _deployment: Deployment): Promise<Response> {
  return new Response(null, { status: 403 })
}
