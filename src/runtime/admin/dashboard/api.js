// Storage is shared with the cached site's own scripts, so the token lives in this module alone.
let token = ''

export class Refused extends Error {}

export function useToken(given) {
  token = given.trim()
}

/** Calls an admin route, with POST if there is a body. It throws a problem's own words. */
export async function call(route, body) {
  if (/[^ -~]/.test(token)) throw new Refused('the admin token may hold only printable ASCII')
  const response = await fetch(route, {
    method: body ? 'POST' : 'GET',
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: body && JSON.stringify(body),
    redirect: 'error',
  })
  const reply = await response.json().catch(() => undefined)
  if (response.ok && reply) return reply
  const detail = reply?.detail ?? `the deployment answered ${response.status}`
  throw response.status === 401 ? new Refused(detail) : new Error(detail)
}
