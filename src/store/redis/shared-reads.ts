import type { Connection } from './connection.js';

interface Batch {
  /** Each key's place in the reply. */
  places: Map<string, number>;
  reply: Promise<(string | null)[]>;
  send(): void;
}

/**
 * Makes one MGET of the reads that follow each other in a turn of the event loop, each key once. It is sent
 * after every read in it was asked for, so none of them is stale. A cluster cannot do this.
 */
export class SharedReads {
  readonly #connection: Connection;
  readonly #prefix: string;
  #batch: Batch | undefined;

  constructor(connection: Connection, prefix: string) {
    this.#connection = connection;
    this.#prefix = prefix;
  }

  async get(keys: string[]): Promise<(string | undefined)[]> {
    const { places, reply } = (this.#batch ??= this.#open());
    const wanted = keys.map((key) => {
      const place = places.get(key) ?? places.size;
      if (place === places.size) places.set(key, place);
      return place;
    });
    const values = await reply;
    return wanted.map((place) => values[place] ?? undefined);
  }

  /** Sends the reads now, so that the next command sees the store no earlier than they do. */
  flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    batch?.send();
  }

  #open(): Batch {
    const places = new Map<string, number>();
    let send = () => {};
    const reply = new Promise<(string | null)[]>((resolve) => {
      const names = () => Array.from(places.keys(), (key) => this.#prefix + key);
      send = () => resolve(this.#connection.send((client) => client.mget(names())));
    });
    this.#connection.atEndOfTurn(() => this.flush());
    return { places, reply, send };
  }
}
