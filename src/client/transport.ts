import { ApiError, UnreachableError } from './errors.js';
import type { Page } from './resources.js';

export interface ClientOptions {
  /** The gateway's base URL, with its path if it has one. */
  url: string;
  /** An API key, or a token whose audience is `gateway`. */
  apiKey?: string;
  /** The wait for a whole answer; 30,000 by default. */
  timeoutMs?: number;
  fetch?: typeof fetch;
}

export interface RequestOptions {
  query?: Record<string, string | number | boolean | undefined>;
  /** Sent as JSON, unless it is bytes. */
  body?: unknown;
  headers?: Record<string, string>;
  /** Takes the place of the client's timeout. */
  signal?: AbortSignal;
}

/** Authenticated HTTP calls to one gateway. */
export class Transport {
  readonly url: string;
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    const url = URL.parse(options.url);
    if (!url || !['http:', 'https:'].includes(url.protocol) || url.username || url.password) {
      throw new TypeError('The gateway’s URL must be like https://host/path, with no password.');
    }
    // fetch would refuse such a header with an error that quotes it.
    if (/[^!-~]/.test(options.apiKey ?? '')) {
      throw new TypeError('The API key has a space, a line break or another stray character.');
    }
    this.url = url.origin + url.pathname.replace(/\/+$/, '');
    this.#options = options;
  }

  /** Calls any route and returns its JSON. Throws `ApiError` or `UnreachableError`. */
  async request<Answer = unknown>(
    method: string,
    path: string,
    options: RequestOptions = {},
  ): Promise<Answer> {
    const response = await this.send(method, path, options);
    const text = await response.text().catch((cause: unknown) => {
      throw new UnreachableError(this.url, cause);
    });
    try {
      return (text === '' ? undefined : JSON.parse(text)) as Answer;
    } catch {
      throw ApiError.unexpected(response);
    }
  }

  /** Like `request`, but returns the successful response with its body unread. */
  async send(method: string, path: string, options: RequestOptions = {}): Promise<Response> {
    const { apiKey, timeoutMs = 30_000, fetch = globalThis.fetch } = this.#options;
    const { body, query = {}, signal } = options;
    const url = new URL(`${this.url}/${path.replace(/^\//, '')}`);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const headers = new Headers(options.headers);
    if (apiKey) headers.set('authorization', `Bearer ${apiKey}`);
    if (body !== undefined && !headers.has('content-type')) {
      headers.set('content-type', 'application/json');
    }
    const response = await fetch(url, {
      method,
      headers,
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
      // A body may hold a token or a credential, which a redirect would carry elsewhere.
      redirect: 'manual',
      signal: signal ?? AbortSignal.timeout(timeoutMs),
    }).catch((cause: unknown) => {
      throw signal?.aborted ? cause : new UnreachableError(this.url, cause);
    });
    if (!response.ok) throw await ApiError.from(response);
    return response;
  }

  /** Every item of a list route, read a page at a time. */
  async *paginate<Item>(path: string, query: RequestOptions['query'] = {}): AsyncGenerator<Item> {
    let { cursor } = query;
    do {
      const page = await this.request<Page<Item>>('GET', path, { query: { ...query, cursor } });
      yield* page.items;
      cursor = page.nextCursor ?? undefined;
    } while (cursor);
  }
}

/** A template tag that keeps each value within its own path segment. */
export function route(parts: TemplateStringsArray, ...values: string[]): string {
  // URL parsers resolve dot segments even when they are percent-encoded.
  const stray = values.find((value) => ['', '.', '..'].includes(value));
  if (stray !== undefined) throw new TypeError(`"${stray}" is not an id.`);
  return String.raw(parts, ...values.map(encodeURIComponent));
}
