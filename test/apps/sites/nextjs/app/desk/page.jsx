import { revalidatePath, revalidateTag } from 'next/cache'
import { cookies } from 'next/headers'
import { redirect } from 'next/navigation'
import { save } from '../content.js'

async function signIn(form) {
  'use server'
  const jar = await cookies()
  jar.set('member', form.get('text'))
  redirect('/account')
}

async function saveNews(form) {
  'use server'
  await save('news', form.get('text'))
  revalidatePath('/news')
  redirect('/account')
}

async function savePrices(form) {
  'use server'
  await save('prices', form.get('text'))
  revalidateTag('prices', 'max')
  redirect('/account')
}

export default function Page() {
  return (
    <form>
      <input name="text" />
      <button type="submit" formAction={signIn}>
        Sign in
      </button>
      <button type="submit" formAction={saveNews}>
        Save news
      </button>
      <button type="submit" formAction={savePrices}>
        Save prices
      </button>
    </form>
  )
}
