import { isPlainSetting, looksSecret, secretInArgument } from '../upstreams/mcp/secrets.js';
import type { Source } from './source.js';

const REFERENCE = /\$\{(?:env:)?([A-Za-z_]\w*)\}/g;
const ONLY_REFERENCE = /^(?:Bearer |Basic )?\$\{(?:env:)?[A-Za-z_]\w*\}$/;
/** A reference to one of these would hand the server the gateway's own setting. */
const GATEWAY_VARIABLE = /^(?:LEGATE_|OTEL_|NODE_)|^(?:PORT|HOST|REDIS_URL|PATH|HOME|USER|SHELL)$/;

export interface Variable {
  name: string;
  /** Where the user finds its value. */
  origin: string;
}

/** Replaces the secrets of servers by `${VAR}` references, under names that do not collide. */
export class Secrets {
  /** Each variable's value, so that two servers share a name only if they share the value. */
  readonly #values = new Map<string, string | undefined>();
  readonly variables: Variable[] = [];

  /** The server as it can be written to a file. */
  hide(source: Source): Source {
    const { name, args, url } = source;
    const hideAll = (record: Record<string, string> = {}, kind: 'env' | 'header') => {
      const entries = Object.entries(record).map(([key, value]) => {
        if (isPlainSetting(key, value)) return [key, value];
        const wanted = kind === 'env' ? key : `${name}_${key}`;
        return [key, this.#refer(value, { name, wanted, at: `${kind} ${key}` })];
      });
      return entries.length > 0 ? (Object.fromEntries(entries) as typeof record) : undefined;
    };
    const env = hideAll(source.env, 'env');
    return {
      ...source,
      env,
      headers: hideAll(source.headers, 'header'),
      args: args?.length ? args.map((_, index) => this.#argument(name, args, index)) : undefined,
      url:
        url && looksSecret(url)
          ? this.#refer(url, { name, wanted: `${name}_URL`, at: 'url' })
          : url && this.#literal(url, name),
    };
  }

  #argument(name: string, args: string[], index: number): string {
    const argument = args[index] ?? '';
    const repeats = [...this.#values.values()].some(
      (known) => known && known.length >= 8 && argument.includes(known),
    );
    const secret = secretInArgument(args, index) ?? (repeats ? { value: argument } : undefined);
    if (!secret) return this.#literal(argument, name);
    const { value, key = `ARG_${index + 1}` } = secret;
    const place = { name, wanted: `${name}_${key}`, at: `argument ${index + 1}` };
    return argument.slice(0, argument.length - value.length) + this.#refer(value, place);
  }

  #refer(value: string, place: { name: string; wanted: string; at: string }): string {
    if (ONLY_REFERENCE.test(value)) return this.#literal(value, place.name);
    const usual = variableName(place.wanted);
    const scoped = variableName(`MCP_${place.name}_${usual}`);
    let variable = GATEWAY_VARIABLE.test(usual) ? scoped : usual;
    for (let n = 1; this.#values.has(variable) && this.#values.get(variable) !== value; n++) {
      variable = n === 1 ? scoped : `${scoped}_${n}`;
    }
    this.#declare(variable, value, `${place.name}, ${place.at}`);
    return `\${${variable}}`;
  }

  /** Keeps the references that a text already has, and escapes what only looks like one. */
  #literal(text: string, server: string): string {
    return text
      .replace(/\$\{(?!(?:env:)?[A-Za-z_]\w*\})/g, () => '$${')
      .replace(REFERENCE, (_, variable: string) => {
        this.#declare(variable, undefined, `${server}, already a reference`);
        return `\${${variable}}`;
      });
  }

  #declare(name: string, value: string | undefined, origin: string): void {
    if (this.#values.has(name)) return;
    this.#values.set(name, value);
    this.variables.push({ name, origin });
  }
}

/** A source's text with its references filled in, as its own client would run it. */
export function expand(text: string): string {
  return text.replace(REFERENCE, (whole, variable: string) => process.env[variable] ?? whole);
}

function variableName(text: string): string {
  const name = text
    .toUpperCase()
    .replace(/[^A-Z\d]+/g, '_')
    .replace(/^_|_$/g, '');
  return /^[A-Z]/.test(name) ? name : `MCP_${name}`;
}
