/** These turn down one request, and say nothing of the object or of the next reader. */
const ONE_REQUESTS_FAULT = new Set([
  400, 406, 408, 411, 412, 413, 414, 415, 416, 417, 421, 422, 425, 426, 428, 429, 431,
])

export function saysNothingOfObject(status: number): boolean {
  return status >= 500 || ONE_REQUESTS_FAULT.has(status)
}

/** Any error but a missing object may be meant for this reader alone, such as a firewall's 403. */
export function mayDifferForOthers(status: number): boolean {
  return status >= 400 && status !== 404 && status !== 410
}

/** How an origin turns a stranger away, or sends one to sign in. */
export function mayWantSignIn(status: number): boolean {
  return [302, 303, 307, 401, 403].includes(status)
}

/** How an origin turns down a request that differs from the one that was signed or expected. */
export function mayRefuseOurForm(status: number): boolean {
  return [400, 401, 403, 405, 406, 412, 416, 501].includes(status)
}
