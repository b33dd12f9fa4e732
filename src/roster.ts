/**
 * The things that are in flight, in no order. A `Set` or `Map` that entries pass through leaves a
 * chain of old tables behind, which keeps every entry alive until a full garbage collection.
 */
export class Roster<Item extends object> {
  readonly #places: (Item | undefined)[] = [];
  readonly #vacant: number[] = [];

  get size(): number {
    return this.#places.length - this.#vacant.length;
  }

  /** Answers the item's place, by which it is read and removed. */
  add(item: Item): number {
    const place = this.#vacant.pop() ?? this.#places.length;
    this.#places[place] = item;
    return place;
  }

  at(place: number | undefined): Item | undefined {
    return place === undefined ? undefined : this.#places[place];
  }

  /** Does nothing if the item has left its place already. */
  remove(place: number, item: Item): void {
    if (this.#places[place] !== item) return;
    this.#places[place] = undefined;
    this.#vacant.push(place);
  }

  toArray(): Item[] {
    return this.#places.filter((item) => item !== undefined);
  }
}

/** A roster whose items are found by a key. */
export class KeyedRoster<Key, Item extends object> {
  readonly #items = new Roster<Item>();
  readonly #places = new Map<Key, number>();

  get size(): number {
    return this.#places.size;
  }

  get(key: Key): Item | undefined {
    return this.#items.at(this.#places.get(key));
  }

  set(key: Key, item: Item): void {
    this.take(key);
    this.#places.set(key, this.#items.add(item));
  }

  /** Removes the key's item, if it has one, and answers it. */
  take(key: Key): Item | undefined {
    const place = this.#places.get(key);
    const item = this.#items.at(place);
    if (place === undefined || !item) return undefined;
    this.#places.delete(key);
    this.#items.remove(place, item);
    return item;
  }

  toArray(): Item[] {
    return this.#items.toArray();
  }
}
