import { isObject } from '../../json.js';
import { childPointer } from '../pointer.js';
import type { Finding } from '../problem.js';

export type Environment = Record<string, string | undefined>;

/** What is known and found while one document is read. */
export interface Reading {
  /** Given only for the operator's files. */
  env?: Environment;
  errors: Finding[];
  warnings: Finding[];
}

const PLACEHOLDER = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^{}]*))?\}/g;

/** A place in a document. Much of OSSA is free-form, so a value of the wrong type reads as absent. */
export class Field {
  constructor(
    readonly value: unknown,
    readonly reading: Reading,
    readonly pointer = '',
  ) {}

  get present(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  at(...keys: string[]): Field {
    return keys.reduce<Field>((field, key) => {
      const { value } = field;
      return field.child(
        key,
        isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined,
      );
    }, this);
  }

  /** This field if it is present, or else the first of the others that is. */
  or(...others: Field[]): Field {
    return [this, ...others].find((field) => field.present) ?? this;
  }

  /** The first of these members that is present. */
  any(key: string, ...synonyms: string[]): Field {
    return this.at(key).or(...synonyms.map((synonym) => this.at(synonym)));
  }

  items(): Field[] {
    return Array.isArray(this.value) ? this.value.map((item, i) => this.child(i, item)) : [];
  }

  entries(): [string, Field][] {
    return Object.entries(this.object() ?? {}).map(([key, value]) => [key, this.child(key, value)]);
  }

  object(): Record<string, unknown> | undefined {
    return isObject(this.value) ? this.value : undefined;
  }

  /** Trimmed, and absent when blank. */
  text(): string | undefined {
    return (typeof this.value === 'string' && this.value.trim()) || undefined;
  }

  /** The distinct texts of a list; absent when there are none. */
  texts(): string[] | undefined {
    return someOf([...new Set(this.items().flatMap((item) => item.text() ?? []))]);
  }

  number(): number | undefined {
    return typeof this.value === 'number' ? this.value : undefined;
  }

  /** An http or https URL that is safe to publish as a link. */
  link(): string | undefined {
    const text = this.text();
    const url = httpUrl(text);
    return url && !url.username && !url.password ? text : undefined;
  }

  /** The value with `${VAR}` filled in. Never for anything that goes into the profile. */
  expanded(): unknown {
    const { env } = this.reading;
    if (!env) return this.value;
    if (Array.isArray(this.value)) return this.items().map((item) => item.expanded());
    if (isObject(this.value)) {
      return Object.fromEntries(this.entries().map(([key, field]) => [key, field.expanded()]));
    }
    if (typeof this.value !== 'string') return this.value;
    const fill = (whole: string, escape: string, name: string, fallback: string | undefined) => {
      if (escape) return whole.slice(1);
      const value = Object.hasOwn(env, name) ? env[name] : undefined;
      const filled = fallback === undefined ? value : value || fallback;
      if (filled === undefined) {
        this.fail(`needs the environment variable ${name}, which is not set`);
      }
      return filled ?? whole;
    };
    return this.value.replace(PLACEHOLDER, fill);
  }

  /** The expanded URL of a provider, or a warning that says why it is none. */
  address(): string | undefined {
    if (!this.present) return undefined;
    const url = String(this.expanded()).trim();
    if (url.includes('${')) {
      this.warn("is not used as an address: ${…} is expanded only in the operator's files");
    } else if (httpUrl(url)) {
      return url;
    } else {
      this.warn('is not used as an address: it is not an http or https URL');
    }
    return undefined;
  }

  warn(message: string): void {
    this.reading.warnings.push({ pointer: this.pointer, message });
  }

  /** Warns if the manifest has this field. */
  unsupported(message: string): void {
    if (this.present) this.warn(message);
  }

  fail(message: string): void {
    this.reading.errors.push({ pointer: this.pointer, message });
  }

  private child(key: string | number, value: unknown): Field {
    return new Field(value, this.reading, childPointer(this.pointer, key));
  }
}

export function someOf<Item>(items: Item[]): Item[] | undefined {
  return items.length > 0 ? items : undefined;
}

function httpUrl(text: string | undefined): URL | undefined {
  return text && /^https?:\/\//i.test(text) ? (URL.parse(text) ?? undefined) : undefined;
}
