import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that belongs to the whole page. Components that `use` it follow its changes. */
export class Signal<Value> {
  #value: Value;
  readonly #listeners = new Set<() => void>();

  constructor(value: Value) {
    this.#value = value;
  }

  get value(): Value {
    return this.#value;
  }

  set(value: Value): void {
    if (value === this.#value) return;
    this.#value = value;
    for (const listener of this.#listeners) listener();
  }

  /** Returns the function that stops listening. */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

export function useSignal<Value>(signal: Signal<Value>): Value {
  const [, setSeen] = useState(signal.value);
  useLayoutEffect(() => {
    const follow = () => setSeen(signal.value);
    follow();
    return signal.listen(follow);
  }, [signal]);
  return signal.value;
}
