#!/usr/bin/env node
// Plain, old syntax: a Node that cannot parse the rest must still get as far as this message.
const [major, minor] = process.versions.node.split('.').map(Number)

if (major > 22 || (major === 22 && minor >= 19)) {
  void import('../../../dist/tools/cli/main.js')
} else {
  console.error(`shoal: this is Node ${process.versions.node}, and Shoal needs Node 22.19 or later.`)
  process.exitCode = 1
}
