const SHOWN_CHARACTERS = 100

/** A text in quotes, cut to a length that fits a message. */
export function shown(text: string): string {
  return JSON.stringify(text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text)
}
