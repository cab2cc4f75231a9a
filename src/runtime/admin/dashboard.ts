import api from './dashboard/api.js' with { type: 'text' }
import charts from './dashboard/charts.js' with { type: 'text' }
import dom from './dashboard/dom.js' with { type: 'text' }
import figures from './dashboard/figures.css' with { type: 'text' }
import format from './dashboard/format.js' with { type: 'text' }
import forms from './dashboard/forms.js' with { type: 'text' }
import layout from './dashboard/layout.css' with { type: 'text' }
import main from './dashboard/main.js' with { type: 'text' }
import page from './dashboard/page.html'
import panels from './dashboard/panels.js' with { type: 'text' }
import sizing from './dashboard/sizing.js' with { type: 'text' }
import theme from './dashboard/theme.css' with { type: 'text' }
import topology from './dashboard/topology.js' with { type: 'text' }

const SCRIPTS = { api, charts, dom, format, forms, main, panels, sizing, topology }
const STYLES = { theme, layout, figures }

/** By their paths below the admin prefix. */
export const ASSETS = [
  ...Object.entries(SCRIPTS).map(([name, text]) => ({
    path: `/assets/${name}.js`,
    type: 'text/javascript',
    text,
  })),
  ...Object.entries(STYLES).map(([name, text]) => ({ path: `/assets/${name}.css`, type: 'text/css', text })),
]

/** The page shares its origin with the cached site, so `'self'` would admit any script of that site. */
export function dashboardPage(): Response {
  const nonce = crypto.randomUUID()
  const policy = [
    "default-src 'none'",
    `script-src 'nonce-${nonce}'`,
    `style-src 'nonce-${nonce}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ]
  return new Response(page.replaceAll('NONCE', nonce), {
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policy.join('; '),
      'cross-origin-opener-policy': 'same-origin',
    },
  })
}
