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
