import type { PresetName, RuleInput } from './rule-schema.ts'
import { CAMPAIGN_PARAMETERS, TRACKING_COOKIES } from './tracking.ts'

const COMMON: RuleInput = {
  ignoreQuery: CAMPAIGN_PARAMETERS,
  dropCookies: TRACKING_COOKIES,
  // Cloudflare's load balancer reads it on the way.
  unkeyedCookies: ['__cflb'],
  // A cookie that no preset names may be a plug-in's session, so it goes on identifying its visitor.
  unknownCookiesMatter: true,
  // An application, or its web server, gives lifetimes without knowing who a page was made for.
  strictSharing: true,
}

export const ASSET_EXTENSIONS =
  'css js mjs map avif gif ico jpeg jpg png svg webp eot otf ttf woff woff2 mp3 mp4 webm'.split(' ')

/** The origin gets no cookie, so it cannot answer with anything personal, and signed-in readers hit. */
const FOR_ALL: RuleInput = { dropCookies: ['*'], retryWithCookies: true }

function assets(...path: string[]): RuleInput {
  return { path, extensions: ASSET_EXTENSIONS, ...FOR_ALL, defaultTtl: '1h', bypass: false }
}

/** No leading `*`: `/wiki/User:Ann/skins/vector.css` is a page. */
function inWikiFolder(...names: string[]): string[] {
  return ['/', '/w/', '/mediawiki/'].flatMap((folder) => names.map((name) => folder + name))
}

/** Each is explained, rule by rule, on its page in docs/apps. */
export const PRESETS: Record<PresetName, RuleInput[]> = {
  wordpress: [
    {
      ...COMMON,
      defaultTtl: '10m',
      defaultTtlByStatus: { 301: '10m' },
      bypassCookies: [
        'wordpress_*',
        'wp-postpass_*',
        'comment_author_*',
        'woocommerce_*',
        'wp_woocommerce_session_*',
        'store_notice*',
        // Plug-ins have sessions of their own, and WordPress sends no `Vary: Cookie`.
        '*',
      ],
      // A feed keeps its validators when an older post is withdrawn.
      revalidate: false,
      // These stay behind after signing out, and only the login and admin pages read them.
      dropCookies: [...TRACKING_COOKIES, 'wordpress_test_cookie', 'wp-settings-*', 'wp_lang'],
      bypassQuery: [
        ...['preview*', 'unapproved', '*nonce', 'customize_*', 'rest_route'],
        ...['add-to-cart', 'download_file', 'wc-*'],
      ],
      // Proxy Cache Purge lists a page's tags here, in its tag mode.
      tagHeaders: ['x-cache-tags'],
      // Purge plug-ins name no searches, and no `?replytocom=`.
      purgeAllQueries: true,
    },
    {
      path: [
        ...['*/wp-admin/*', '*/wp-*.php*', '*/xmlrpc.php*', '*/wp-json/*', '*/wc-api/*'],
        ...['cart', 'checkout', 'my-account'].flatMap((page) => [`*/${page}`, `*/${page}/*`]),
      ],
      bypass: true,
    },
    { path: ['*/wp-includes/*', '*/wp-content/*'], revalidate: true },
    assets('*/wp-admin/*', '*/wp-includes/*', '*/wp-content/*'),
  ],
  nextjs: [
    {
      ...COMMON,
      // A static page says `s-maxage` even when middleware shows it only to the holders of some cookie.
      bypassCookies: ['*'],
      // A link click asks for the page with `?_rsc=`, which must stay in the key.
      purgeAllQueries: true,
      // Browsers would apply the year of `stale-while-revalidate` that is meant for us.
      defaultBrowserTtl: '0s',
    },
    // The Pages Router's link clicks. No purge of a page could name them, since the path holds the build's id.
    { path: '*/_next/data/*', bypass: true },
    { path: '*/_next/static/*', ...FOR_ALL },
    {
      path: ['*/_next/image', '*/_next/image/'],
      ...FOR_ALL,
      acceptTypes: ['image/avif', 'image/webp'],
      // Here the query names the image.
      purgeAllQueries: false,
    },
  ],
  django: [
    {
      ...COMMON,
      defaultTtl: '5m',
      bypassCookies: ['*session*', 'messages'],
      keyCookies: ['django_language'],
      // A page that uses the token sets the cookie again, or is cached for each cookie, and so is not stored.
      unkeyedCookies: ['__cflb', '*csrftoken'],
    },
    { path: '*/admin/*', bypass: true },
    assets('/static/*'),
  ],
  mediawiki: [
    {
      ...COMMON,
      bypassCookies: ['*_session', '*Token', '*LoggedOut', 'UseCDNCache'],
      // Pages vary on `Cookie`, so these, which only scripts read, would give each reader a copy.
      dropCookies: [...TRACKING_COOKIES, '*mwuser-sessionId', '*mwclientpreferences', '*hidetoc', 'VEE'],
      // It stays behind after signing out, to fill in the login form.
      unkeyedCookies: ['__cflb', '*UserName'],
    },
    assets(...inWikiFolder('resources/*', 'skins/*', 'extensions/*', 'images/*')),
    { path: inWikiFolder('load.php'), ...FOR_ALL },
  ],
  static: [
    {
      ...COMMON,
      ...FOR_ALL,
      defaultTtl: '10m',
      // A sign-in in front of the site comes back with these, needs its cookies, and works only once.
      bypassQuery: ['code', 'state', 'ticket', '*token', 'SAML*'],
    },
  ],
}
