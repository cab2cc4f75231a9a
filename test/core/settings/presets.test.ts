import { describe, expect, test } from 'vitest'
import { cookiesWith } from '../../../src/core/http/cookie-rules.ts'
import { bypassOf, routeFor } from '../../../src/core/settings/rules.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'

// Sites that test/apps does not run: other layouts, WooCommerce, and the overrides that docs/apps gives.

/** `bypass`, or else the cookies that the origin is sent on a miss. */
function outcome(given, path, cookie = '') {
  const route = routeFor(parseSettings({ origin: 'zone', ...given }), `https://www.example.com${path}`)
  if (bypassOf(route, new Headers({ cookie }))) return 'bypass'
  return cookiesWith(cookie, route.policy.cookies, 'send', 'key', 'unkeyed').join('; ')
}

function cases(given, rows) {
  test.each(rows)('%s with "%s" gives "%s"', (path, cookie, expected) => {
    expect(outcome(given, path, cookie)).toBe(expected)
  })
}

describe('wordpress', () => {
  const rules = [{ path: '/wp-content/uploads/members/*', bypass: true }]
  cases({ preset: 'wordpress', rules }, [
    ['/product/kelp/', 'woocommerce_items_in_cart=1', 'bypass'],
    ['/product/kelp/', 'wp_woocommerce_session_1f=1', 'bypass'],
    ['/product/kelp/', 'sbjs_session=1; tk_ai=1; cmplz_marketing=deny', ''],
    ['/product/kelp/', 'PHPSESSID=1', 'bypass'],
    ['/?add-to-cart=7', '', 'bypass'],
    ['/?wc-ajax=get_refreshed_fragments', '', 'bypass'],
    ['/?rest_route=/wc/store/v1/cart', '', 'bypass'],
    ['/wp-json/wc/store/v1/cart', '', 'bypass'],
    ['/cart', '', 'bypass'],
    ['/shop/checkout/order-received/7/', '', 'bypass'],
    ['/cartoons/', '', ''],
    ['/wp-admin-tips/', '', ''],
    ['/wp-content/plugins/woocommerce/assets/cart/view.js', 'wordpress_logged_in_1f=1', ''],
    ['/wp-content/plugins/gallery/image.php', '', 'bypass'],
    ['/wp-content/uploads/report.pdf', 'wordpress_logged_in_1f=1', 'bypass'],
    ['/wp-content/uploads/members/map.png', 'club=1', 'bypass'],
  ])
})

describe('nextjs', () => {
  cases({ preset: 'nextjs' }, [
    ['/shop/about', '_ga=1', ''],
    ['/shop/about', '_ga=1; theme=dark', 'bypass'],
    ['/shop/_next/static/chunks/1f.js', 'session=1', ''],
    ['/shop/_next/image/?url=%2Fa.png&w=64&q=75', 'session=1', ''],
  ])
  const bypassCookies = ['session', '__prerender_bypass', '__next_preview_data']
  cases({ preset: 'nextjs', rules: [{ reset: ['bypassCookies'], bypassCookies }] }, [
    ['/about', 'theme=dark', 'theme=dark'],
    ['/about', 'session=1', 'bypass'],
    ['/_next/static/chunks/1f.js', 'session=1', ''],
    ['/_next/data/build/about.json', '', 'bypass'],
  ])
  cases({ preset: 'nextjs', rules: [{ dropCookies: ['theme'] }] }, [['/about', 'theme=dark', '']])
})

describe('keepCookies beside a preset', () => {
  cases({ preset: 'wordpress', rules: [{ keepCookies: ['club'] }] }, [
    ['/', 'unknown=1', ''],
    ['/', 'club=1', 'bypass'],
    ['/', 'wp-postpass_1f=1', 'bypass'],
  ])
})

describe('static', () => {
  cases({ preset: 'static' }, [['/callback?code=1', 'state=1', 'bypass']])
  cases({ preset: ['django', 'static'] }, [
    ['/about/', 'sessionid=1', 'bypass'],
    ['/contact/', 'csrftoken=1; club=1', 'csrftoken=1; club=1'],
    ['/files/map.png', 'club=1', ''],
  ])
})

describe('django', () => {
  cases({ preset: 'django' }, [
    ['/media/scan.png', '__Host-sessionid=1', 'bypass'],
    ['/about/', '__Host-csrftoken=1; _hjSession_1=1', '__Host-csrftoken=1'],
    ['/de/admin/', '', 'bypass'],
    ['/static/admin/css/base.css', 'sessionid=1', ''],
  ])
})

describe('mediawiki', () => {
  cases({ preset: 'mediawiki' }, [
    ['/load.php?modules=site', 'reef_session=1', ''],
    ['/mediawiki/skins/Vector/arrow.svg', 'reef_session=1', ''],
    ['/index.php/User:Ann/skins/vector.css', 'reef_session=1', 'bypass'],
    ['/w/img_auth.php/images/a/ab/Map.png', 'reefToken=1', 'bypass'],
    ['/wiki/Coral', 'reefmwuser-sessionId=1; reefhidetoc=1; sso=1', 'sso=1'],
  ])
  cases({ rules: [{ path: '/docs/*', preset: 'mediawiki' }] }, [
    ['/docs/load.php?modules=site', 'reef_session=1', ''],
    ['/docs/index.php/Coral', 'reef_session=1', 'bypass'],
  ])
})
