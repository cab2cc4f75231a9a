import { once } from 'node:events'

/** The DevTools protocol of one of the fleet's isolates. */
export async function inspector(port, worker) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/core:user:${worker}`)
  await once(socket, 'open')
  const pending = new Map()
  let last = 0
  socket.addEventListener('message', ({ data }) => {
    const { id, result, error } = JSON.parse(data)
    if (error) pending.get(id)?.reject(new Error(error.message))
    else pending.get(id)?.resolve(result)
    pending.delete(id)
  })
  return {
    call(method, params) {
      pending.set(++last, Promise.withResolvers())
      socket.send(JSON.stringify({ id: last, method, params }))
      return pending.get(last).promise
    },
    stop: () => socket.close(),
  }
}
