import type { PresetName, RuleInput } from './rule-schema.ts'
import { CAMPAIGN_PARAMETERS, TRACKING_COOKIES } from './tracking.ts'

/** A cookie that no preset names may be a plug-in's session, so it goes on identifying its visitor. */
const UNTRACKED: RuleInput = {
  ignoreQuery: CAMPAIGN_PARAMETERS,
  dropCookies: TRACKING_COOKIES,
  unknownCookiesMatter: true,
}

const ASSET_EXTENSIONS = 'css js mjs map avif gif ico jpeg jpg png svg webp eot otf ttf woff woff2'.split(' ')

/** The origin gets no cookie, so it cannot answer with anything personal, and signed-in readers hit. */
function assets(...path: string[]): RuleInput {
  return { path, extensions: ASSET_EXTENSIONS, dropCookies: ['*'], defaultTtl: '1h' }
}

/** Each is explained, rule by rule, on its page in docs/apps. */
export const PRESETS: Record<PresetName, RuleInput[]> = {
  wordpress: [
    {
      ...UNTRACKED,
      defaultTtl: '10m',
      defaultTtlByStatus: { 301: '10m' },
      bypassCookies: [
        'wordpress_*',
        'wp-postpass_*',
        'comment_author_*',
        'woocommerce_*',
        'wp_woocommerce_session_*',
        'store_notice*',
      ],
      // These stay behind after signing out, and only the login and admin pages read them.
      dropCookies: [...TRACKING_COOKIES, 'wordpress_test_cookie', 'wp-settings-*', 'wp_lang'],
      bypassQuery: ['preview*', 'unapproved', '_wpnonce', 'customize_*', 'add-to-cart', 'wc-api', 'wc-ajax'],
    },
    {
      path: ['*/wp-admin', '*/wp-admin/*', '*/wp-*.php*', '*/xmlrpc.php*', '*/wp-json/wc*', '*/wc-api/*'],
      bypass: true,
    },
    { path: ['/cart', '/cart/*', '/checkout', '/checkout/*', '/my-account', '/my-account/*'], bypass: true },
    { ...assets('*/wp-admin/*', '*/wp-includes/*', '*/wp-content/*'), bypass: false },
  ],
  nextjs: [
    {
      ...UNTRACKED,
      bypassCookies: ['__prerender_bypass*', '__next_preview_data'],
      // A link click asks for the page with `?_rsc=`, which must stay in the key.
      purgeAllQueries: true,
      // Browsers would apply the year of `stale-while-revalidate` that is meant for us.
      defaultBrowserTtl: '0s',
    },
    { path: '*/_next/static/*', dropCookies: ['*'] },
    {
      path: ['*/_next/image', '*/_next/image/'],
      dropCookies: ['*'],
      acceptTypes: ['image/avif', 'image/webp'],
    },
  ],
  django: [
    {
      ...UNTRACKED,
      defaultTtl: '5m',
      bypassCookies: ['sessionid', 'messages'],
      keyCookies: ['django_language'],
      // A page that uses the token sets the cookie again, and so is never stored.
      unkeyedCookies: ['csrftoken'],
    },
    { path: '/admin/*', bypass: true },
    assets('/static/*'),
  ],
  mediawiki: [
    {
      ...UNTRACKED,
      bypassCookies: ['*_session', '*Token', '*LoggedOut', 'UseCDNCache'],
    },
    assets('*/resources/*', '*/skins/*', '*/extensions/*', '/images/*', '/w/images/*'),
    { path: '*/load.php', dropCookies: ['*'] },
  ],
  static: [{ ignoreQuery: CAMPAIGN_PARAMETERS, dropCookies: ['*'], defaultTtl: '10m' }],
}
