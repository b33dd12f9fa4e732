import type { Source } from './source.js';

const SECRET_NAME = /key|token|secret|passw|passphrase|pwd|credential|auth|cookie|dsn|\bpat\b/i;
const SECRET_SHAPE = /^(?:Bearer |Basic |sk[-_]|gh[pousr]_|github_pat_|glpat-|xox.-|AKIA|AIza|eyJ)/;
const RANDOM_RUN = /(?=[a-z]*\d)(?=\d*[a-z])[a-z\d]{20,}/i;
/** Values that configure a server and unlock nothing: flags, small numbers, levels and paths. */
const PLAIN_VALUE =
  /^(?:|true|false|\d{1,5}|debug|info|warn|error|production|development|stdio|(?:\.{0,2}\/|[a-z]:\\)[\w ./\\:-]*)$/i;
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
        const isPlain = PLAIN_VALUE.test(value) && !SECRET_NAME.test(key) && !looksSecret(value);
        const wanted = kind === 'env' ? key : `${name}_${key}`;
        return [key, isPlain ? value : this.#refer(value, { name, wanted, at: `${kind} ${key}` })];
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
    const [argument = '', previous = ''] = [args[index], args[index - 1]];
    const at = `argument ${index + 1}`;
    const [, lead, key = '', value = ''] = /^(([\w-]+)(?:=|: ?(?!\/)))(.+)$/s.exec(argument) ?? [];
    const isSetting =
      ['-e', '--env', '-H', '--header'].includes(previous) && !PLAIN_VALUE.test(value);
    if (lead && (isSetting || SECRET_NAME.test(key) || looksSecret(value))) {
      return lead + this.#refer(value, { name, wanted: `${name}_${key}`, at });
    }
    const followsFlag = /^-[\w-]+$/.test(previous) && !argument.startsWith('-');
    if (followsFlag && SECRET_NAME.test(previous)) {
      return this.#refer(argument, { name, wanted: `${name}_${previous}`, at });
    }
    const known = [...this.#values.values()];
    const repeats = known.some(
      (secret) => secret && secret.length >= 8 && argument.includes(secret),
    );
    if (!repeats && !looksSecret(argument)) return this.#literal(argument, name);
    return this.#refer(argument, { name, wanted: `${name}_ARG_${index + 1}`, at });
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

function looksSecret(text: string): boolean {
  if (SECRET_SHAPE.test(text)) return true;
  if (/^\s*\{/.test(text) && SECRET_NAME.test(text)) return true;
  if (/(?:password|pwd)\s*=/i.test(text)) return true;
  const url = text.includes('://') ? URL.parse(text) : null;
  if (url && (url.password || url.username || url.search)) return true;
  const isPath = /^(?:\.{0,2}\/|[a-z]:\\)/i.test(text);
  return !isPath && RANDOM_RUN.test(text);
}

function variableName(text: string): string {
  const name = text
    .toUpperCase()
    .replace(/[^A-Z\d]+/g, '_')
    .replace(/^_|_$/g, '');
  return /^[A-Z]/.test(name) ? name : `MCP_${name}`;
}
