import { type Markup, markup } from './markup.ts'

export interface Table {
  header: string[]
  rows: (string | number)[][]
}

export interface Section {
  heading: string
  paragraphs?: string[]
  /** Text to copy. */
  code?: string
  /** From `linePlot` and `barPlot`. */
  plots?: Markup[]
  tables?: Table[]
}

export interface Report {
  title: string
  subtitle: string
  /** The conclusion, shown first. */
  verdict: string
  sections: Section[]
}

// Series differ in their dashes as well as their colours, for print and for colour-blind readers.
const STYLE = markup`
:root { color-scheme: light dark; --ink: #1c2430; --faint: #566170; --rule: #dde2e8; --paper: #fff; --tint: #eef4fb;
  --s0: #0b66c3; --s1: #c2500a; --s2: #11805a; --s3: #9a3fb5; --s4: #8a6d00; --s5: #c22f5b }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e9f0; --faint: #9da9b8; --rule: #2d3643; --paper: #12171e; --tint: #1a2636;
    --s0: #62aeff; --s1: #ffa25e; --s2: #52d1a0; --s3: #d699ee; --s4: #e3c74f; --s5: #ff86a8 }
}
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; font: 16px/1.5 system-ui, sans-serif;
  color: var(--ink); background: var(--paper) }
h1, p { overflow-wrap: anywhere }
h1 { margin: 0 }
h2 { margin: 2.2rem 0 .6rem; font-size: 1.25rem }
.subtitle { margin-top: .2rem; color: var(--faint) }
.verdict { padding: .9rem 1.1rem; border-left: 4px solid var(--s0); background: var(--tint); font-size: 1.1rem }
.plots { display: grid; gap: 1.5rem; grid-template-columns: repeat(auto-fill, minmax(min(100%, 26rem), 1fr)) }
pre { padding: .9rem 1.1rem; overflow-x: auto; background: var(--tint) }
figure { margin: 0 }
figcaption { font-weight: 600 }
svg text { fill: var(--faint); font-size: 12px }
.grid { stroke: var(--rule) }
.mark { stroke: var(--ink); stroke-dasharray: 2 3 }
.line { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round }
.bar { fill: currentColor }
.s0 { color: var(--s0) } .s1 { color: var(--s1) } .s2 { color: var(--s2) }
.s3 { color: var(--s3) } .s4 { color: var(--s4) } .s5 { color: var(--s5) }
.line.s1, .line.s4 { stroke-dasharray: 7 3 } .line.s2, .line.s5 { stroke-dasharray: 2 2 }
.line.s3 { stroke-dasharray: 9 3 2 3 }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 1rem; font-size: .85rem }
.legend svg { width: 28px; margin-right: .35rem }
.table { margin: 1rem 0; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap }
th:first-child, td:first-child { padding-left: 0; text-align: left }
`

function tableMarkup({ header, rows }: Table): Markup {
  const cell = (value: string | number): Markup => markup`<td>${value.toLocaleString('en-US')}</td>`
  return markup`<div class="table"><table>
<thead><tr>${header.map((name) => markup`<th scope="col">${name}</th>`)}</tr></thead>
<tbody>${rows.map((row) => markup`<tr>${row.map(cell)}</tr>`)}</tbody></table></div>`
}

function sectionMarkup({ heading, paragraphs = [], code, plots = [], tables = [] }: Section): Markup {
  return markup`<section><h2>${heading}</h2>${paragraphs.map((text) => markup`<p>${text}</p>`)}
${code === undefined ? [] : [markup`<pre>${code}</pre>`]}<div class="plots">${plots}</div>${tables.map(tableMarkup)}</section>`
}

/** One HTML file that runs no script and loads nothing, in the reader's light or dark scheme. */
export function renderReport({ title, subtitle, verdict, sections }: Report): string {
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${STYLE}</style></head>
<body><main><h1>${title}</h1><p class="subtitle">${subtitle}</p><p class="verdict">${verdict}</p>
${sections.map(sectionMarkup)}</main></body></html>
`.text
}
