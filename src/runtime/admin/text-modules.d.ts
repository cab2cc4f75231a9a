// The dashboard's files, which the bundler brings in as text.

declare module '*.js' {
  const text: string
  export default text
}

declare module '*.css' {
  const text: string
  export default text
}

/** Imported with no attribute: Wrangler has its own rule for these, and uploads them as text modules. */
declare module '*.html' {
  const text: string
  export default text
}
