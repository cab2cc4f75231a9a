/**
 * Set by analytics and advertising scripts, or by Cloudflare, and read by no origin. The patterns are
 * narrow on purpose: `_ga*` would take in a session cookie such as `_game_session`.
 */
const ANALYTICS = new RegExp(
  `^(${[
    '_ga(_[A-Z0-9]+)?|_gid|_gat(_.+)?|_gac_.+|_gcl_[a-z]+|_dc_gtm_.+|__utm[a-z]+|__gads|__gpi|__eoi', // Google
    '_fbp|_fbc|_ttp|_tt_enable_cookie|_pin_unauth|_scid|_rdt_uuid|_uetsid|_uetvid', // advertising
    '_hj[A-Z].*|_hjid|_clck|_clsk|_pk_(id|ses|ref|cvar|hsr)[._].+|_ym_[a-z]+', // Hotjar, Clarity, Matomo, Yandex
    '__hstc|__hssc|__hssrc|ajs_anonymous_id|mp_.+_mixpanel|AMCVS?_.+|s_cc', // HubSpot, Segment, Mixpanel, Adobe
    '__cf_bm|_cfuvid|cf_clearance|__cflb|__cfruid|__cfwaitingroom', // Cloudflare
  ].join('|')})$`,
)

/** Of one cookie in `Cookie`, or of a `Set-Cookie`. */
export function nameOfCookie(cookie: string): string {
  return cookie.split('=', 1)[0]?.trim() ?? ''
}

/** Some servers also end a cookie at a comma or a space, so a name after one counts as well. */
export function cookieNames(header: string | null | undefined): string[] {
  const cookies = (header ?? '').split(/;|, |[,\s](?=[^\s,;=]+=)/).map((cookie) => cookie.trim())
  return cookies.filter((cookie) => cookie !== '').map(nameOfCookie)
}

export function isAnalyticsCookie(name: string): boolean {
  return ANALYTICS.test(name)
}
