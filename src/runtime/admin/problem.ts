const TITLES = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  413: 'Content Too Large',
  500: 'Internal Server Error',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
} as const

const LONGEST_QUOTE = 120

/** An error that is answered as `application/problem+json` (RFC 9457). */
export class Problem extends Error {
  readonly status: keyof typeof TITLES
  readonly #members: object

  constructor(status: keyof typeof TITLES, detail: string, members: object = {}) {
    super(detail)
    this.status = status
    this.#members = members
  }

  toResponse(headers: Record<string, string> = {}): Response {
    const { status, message: detail } = this
    const body = { type: 'about:blank', title: TITLES[status], status, detail, ...this.#members }
    return new Response(JSON.stringify(body), {
      status,
      headers: { 'content-type': 'application/problem+json', ...headers },
    })
  }
}

export function quoted(value: unknown): string {
  const text = JSON.stringify(value) ?? 'missing'
  return text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text
}

export function wrongField(name: string, value: unknown, expected: string): Problem {
  return new Problem(400, `${name} is ${quoted(value)}; expected ${expected}`)
}
