// Every text enters the page as a text node, so no URL or tag can become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children.flat(Number.POSITIVE_INFINITY).filter(Boolean))
  return element
}

export function html(tag, className, ...children) {
  return fill(document.createElement(tag), className ? { class: className } : {}, children)
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function byId(id) {
  return document.getElementById(id)
}

export function show(element, ...children) {
  element.replaceChildren()
  fill(element, {}, children)
}

export function note(text) {
  return html('p', 'muted', text)
}

export function table(header, rows) {
  const row = (tag, cells) =>
    html(
      'tr',
      '',
      cells.map((cell) => html(tag, '', cell)),
    )
  return html(
    'table',
    '',
    html('thead', '', row('th', header)),
    html(
      'tbody',
      '',
      rows.map((cells) => row('td', cells)),
    ),
  )
}

export function facts(pairs) {
  return html(
    'dl',
    '',
    pairs.map(([name, value]) => html('div', '', html('dt', '', name), html('dd', '', value))),
  )
}

export function meter(share) {
  const bar = html('span', 'meter')
  bar.style.setProperty('--share', Math.min(1, share ?? 0))
  return bar
}
