import Link from 'next/link'
import './style.css'

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <nav>
          <Link href="/news">News</Link>{' '}
          <Link href="/prices" prefetch={false}>
            Prices
          </Link>{' '}
          <Link href="/account">Account</Link> <Link href="/members">Members</Link>
        </nav>
        <main>{children}</main>
      </body>
    </html>
  )
}
