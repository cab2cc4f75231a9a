import { unstable_cache } from 'next/cache'
import { load } from '../content.js'

const prices = unstable_cache(() => load('prices'), ['prices'], { tags: ['prices'] })

export default function Page() {
  return prices()
}
