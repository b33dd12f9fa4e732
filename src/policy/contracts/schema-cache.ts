import { setImmediate as nextTurn } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { digest } from '../../digest.js';
import type { JsonSchema } from '../../manifests/profile.js';
import type { SchemaCheck, SchemaCompiler } from '../../manifests/untrusted-schema.js';

/** A compiled schema takes about 30 kB, and more with the length of its text. */
const BASE_BYTES = 30_000;
const BYTES_PER_CHARACTER = 20;
const MAX_BYTES = 24 * 1024 * 1024;

interface Identity {
  key: string;
  size: number;
}

/** The compiled schemas of the agents in use, within a fixed memory. Equal schemas share one. */
export class SchemaCache {
  readonly #compile: SchemaCompiler;
  readonly #checks = new LRUCache<string, SchemaCheck>({ maxSize: MAX_BYTES });
  readonly #identities = new WeakMap<JsonSchema, Identity>();
  readonly #waiting: JsonSchema[] = [];

  constructor(compile: SchemaCompiler) {
    this.#compile = compile;
  }

  get(schema: JsonSchema): SchemaCheck {
    const { key, size } = this.#identify(schema);
    let check = this.#checks.get(key);
    if (!check) this.#checks.set(key, (check = this.#compile(schema)), { size });
    return check;
  }

  /** Compiles a schema in the background, ahead of its first use, if there is room for it. */
  prepare(schema: JsonSchema): void {
    if (this.#hasRoom() && this.#waiting.push(schema) === 1) void this.#compileWaiting();
  }

  async #compileWaiting(): Promise<void> {
    for (const schema of this.#waiting) {
      await nextTurn();
      if (!this.#hasRoom()) break;
      this.get(schema);
    }
    this.#waiting.length = 0;
  }

  #hasRoom(): boolean {
    return this.#checks.calculatedSize < MAX_BYTES * 0.8;
  }

  #identify(schema: JsonSchema): Identity {
    let identity = this.#identities.get(schema);
    if (!identity) {
      const text = JSON.stringify(schema);
      const size = Math.min(MAX_BYTES / 8, BASE_BYTES + text.length * BYTES_PER_CHARACTER);
      this.#identities.set(schema, (identity = { key: digest(text), size }));
    }
    return identity;
  }
}
