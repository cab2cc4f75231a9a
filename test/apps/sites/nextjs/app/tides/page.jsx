import { load } from '../content.js'

export const revalidate = 3600

export default function Page() {
  return load('tides')
}
