import { cookies } from 'next/headers'

export default async function Page() {
  const member = (await cookies()).get('member')
  return member ? `Signed in as ${member.value}.` : 'Signed out.'
}
