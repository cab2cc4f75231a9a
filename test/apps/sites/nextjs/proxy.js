import { NextResponse } from 'next/server'

/** Guards a static page, whose own headers let any cache share it. */
export function proxy(request) {
  const isMember = request.cookies.has('member') || request.headers.get('authorization') === 'Bearer member'
  if (isMember) return NextResponse.next()
  const desk = request.nextUrl.clone()
  desk.pathname = '/desk'
  return NextResponse.redirect(desk)
}

export const config = { matcher: '/members' }
