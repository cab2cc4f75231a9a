import { chromium } from 'playwright-core'
import { findTool } from './tools.ts'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
]

/** The path of a Chromium, or undefined after saying that its tests are left out. For `it.runIf`. */
export function findBrowser() {
  return findTool('Chromium', NAMES)
}

export function launchBrowser(flags = []) {
  return chromium.launch({ executablePath: findBrowser(), args: [...FLAGS, ...flags] })
}
