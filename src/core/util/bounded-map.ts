/** A Map that forgets its least recently set key once it is full. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  readonly #limit: number

  constructor(limit: number, entries: Iterable<readonly [Key, Value]> = []) {
    super()
    this.#limit = limit
    for (const [key, value] of entries) this.set(key, value)
  }

  override set(key: Key, value: Value): this {
    this.delete(key)
    super.set(key, value)
    if (this.size > this.#limit) this.delete(this.keys().next().value as Key)
    return this
  }
}
