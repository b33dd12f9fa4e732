import type { SendMessageRequest, StreamResponse, Task } from '../../a2a/model.js';
import type { Limits } from '../../limits.js';
import { merged } from '../../merged.js';
import type { ProviderClient } from '../credentials.js';
import { isEventStream, parseAnswer, type OutboundResponse } from '../exchange.js';
import type { Call, Reply } from '../upstream.js';
import { bindingFor, type Binding, type WireRequest } from './binding.js';
import { EventStream } from './event-stream.js';
import { a2aError, httpError, isRefusal, notA2a } from './failures.js';
import type { Interface } from './link.js';

/** A provider, and the means to reach it. */
export interface Provider {
  client: ProviderClient;
  limits: Limits;
}

const ACCEPT_JSON = 'application/json, application/a2a+json';
const ACCEPT_STREAM = 'text/event-stream, application/json';

/** Carries single A2A calls over one interface. */
export class Transport {
  readonly via: Interface;
  readonly #binding: Binding;
  readonly #client: ProviderClient;
  readonly #limits: Limits;

  constructor(via: Interface, { client, limits }: Provider) {
    this.via = via;
    this.#binding = bindingFor(via);
    this.#client = client;
    this.#limits = limits;
  }

  send(request: SendMessageRequest, call: Call): Promise<Reply> {
    return this.#reply(this.#binding.message('send', request), ACCEPT_JSON, call);
  }

  stream(request: SendMessageRequest, call: Call): Promise<Reply> {
    return this.#reply(this.#binding.message('stream', request), ACCEPT_STREAM, call);
  }

  subscribe(id: string, call: Call): Promise<Reply> {
    return this.#reply(this.#binding.task('subscribe', id), ACCEPT_STREAM, call);
  }

  async task(operation: 'get' | 'cancel', id: string, call: Call): Promise<Task> {
    const response = await this.#request(this.#binding.task(operation, id), ACCEPT_JSON, call);
    return this.#read(await response.text(), (answer) => this.#binding.readTask(answer));
  }

  async #reply(request: WireRequest, accept: string, call: Call): Promise<Reply> {
    const response = await this.#request(request, accept, call);
    const events = isEventStream(response)
      ? await new EventStream(response, {
          maxEventBytes: this.#limits.maxMessageBytes,
          read: this.#readEvent,
        }).start()
      : only(this.#readEvent(await response.text()));
    return { events, extensions: activatedExtensions(response) };
  }

  async #request(request: WireRequest, accept: string, call: Call): Promise<OutboundResponse> {
    const { method, url, body } = request;
    const headers: Record<string, string> = merged(await call.headers(method, url.href), {
      accept,
      'a2a-version': this.via.dialect,
    });
    if (body) headers['content-type'] = 'application/json';
    if (call.extensions.length > 0) {
      headers[this.#binding.extensionsHeader] = call.extensions.join(', ');
    }
    const { signal, timeoutMs } = call;
    const response = await this.#client.request(url, { method, headers, body, signal, timeoutMs });
    if (response.status < 300) return response;

    if (isRefusal(response.status) || isEventStream(response)) {
      response.discard();
      throw httpError(response);
    }
    const answer = await response.json().catch(() => undefined);
    throw a2aError(answer, this.#client) ?? httpError(response);
  }

  readonly #readEvent = (text: string): StreamResponse =>
    this.#read(text, (answer) => this.#binding.readEvent(answer));

  #read<Value>(text: string, read: (answer: unknown) => Value): Value {
    const answer = parseAnswer(text, this.#limits);
    const error = a2aError(answer, this.#client);
    if (error) throw error;
    try {
      return read(answer);
    } catch (cause) {
      throw notA2a(cause, this.#client);
    }
  }
}

async function* only(event: StreamResponse): AsyncIterable<StreamResponse[]> {
  yield [event];
}

function activatedExtensions({ headers }: OutboundResponse): string[] {
  const echo = headers['a2a-extensions'] ?? headers['x-a2a-extensions'];
  if (!echo) return [];
  return String(echo)
    .split(',')
    .map((uri) => uri.trim())
    .filter(Boolean);
}
