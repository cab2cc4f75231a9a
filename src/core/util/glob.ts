/** `*` stands for any run of characters. No regular expression, so no input can make it slow. */
export function matchesGlob(pattern: string, text: string): boolean {
  let position = pattern.indexOf('*')
  if (position < 0) return text === pattern
  // Most of a long list of rules fail here, before the cost of a split.
  if (!text.startsWith(pattern.slice(0, position))) return false
  const rest = pattern.slice(position + 1).split('*')
  const last = rest.pop() ?? ''
  for (const part of rest) {
    const found = text.indexOf(part, position)
    if (found < 0) return false
    position = found + part.length
  }
  return text.length - last.length >= position && text.endsWith(last)
}

export function matchesAnyGlob(patterns: readonly string[], text: string): boolean {
  return patterns.some((pattern) => matchesGlob(pattern, text))
}
