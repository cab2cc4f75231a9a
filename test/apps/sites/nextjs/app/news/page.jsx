import { draftMode } from 'next/headers'
import { load } from '../content.js'

export default async function Page() {
  return (await draftMode()).isEnabled ? 'A draft, not ready to be read.' : load('news')
}
