export function GET(request) {
  return Response.json({ member: request.cookies.get('member')?.value ?? null, at: performance.now() })
}
