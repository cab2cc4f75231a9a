import { registerHooks } from 'node:module'
import { Server } from 'node:net'

// The suite's server would listen on every interface.
const { listen } = Server.prototype
Server.prototype.listen = function (port) {
  return listen.call(this, Number(port), '127.0.0.1')
}

// Its client needs undici 7, which is taken from here so that a checkout needs no install.
registerHooks({
  resolve: (specifier, context, next) =>
    specifier === 'undici'
      ? next('undici-7', { ...context, parentURL: import.meta.url })
      : next(specifier, context),
})
