import { RpcCode } from '../../a2a/errors.js';
import { otherDialect, type SendMessageRequest } from '../../a2a/model.js';
import {
  ProviderError,
  type Call,
  type Reply,
  type Upstream,
  type UpstreamTasks,
} from '../upstream.js';
import { httpError } from './failures.js';
import { requestCard } from './find-card.js';
import type { Link } from './link.js';
import { isUnknownMethod, probeInterface } from './probe.js';
import { Transport, type Provider } from './transport.js';

/** The statuses of a path that leads nowhere. */
const NO_ROUTE = new Set<unknown>([404, 405, 501]);

/** An A2A provider. It adapts when the provider turns out to differ from what was discovered. */
export class A2aUpstream implements Upstream {
  readonly tasks: UpstreamTasks;
  readonly #link: Link;
  readonly #provider: Provider;
  readonly #changed: () => void;
  #transport: Transport;
  #streaming: boolean;
  #reported = false;

  constructor(link: Link, provider: Provider, changed: () => void) {
    this.#link = link;
    this.#provider = provider;
    this.#changed = changed;
    this.#transport = new Transport(link, provider);
    this.#streaming = link.streaming;
    this.tasks = {
      get: (id, call) => this.#inAnyDialect((transport) => transport.task('get', id, call)),
      cancel: (id, call) => this.#inAnyDialect((transport) => transport.task('cancel', id, call)),
    };
    if (link.streaming) {
      this.tasks.subscribe = (id, call) =>
        this.#inAnyDialect((transport) => transport.subscribe(id, call));
    }
  }

  send(request: SendMessageRequest, call: Call): Promise<Reply> {
    return this.#inAnyDialect(async (transport) => {
      if (!this.#streaming) return transport.send(request, call);
      try {
        return await transport.stream(request, call);
      } catch (error) {
        if (!refusesStreaming(error, request)) throw error;
      }
      const reply = await transport.send(request, call);
      this.#streaming = false;
      return reply;
    });
  }

  async probe(signal: AbortSignal): Promise<void> {
    if (!this.#link.cardUrl) {
      await probeInterface(this.#transport.via, this.#provider, signal);
      return;
    }
    const response = await requestCard(this.#link.cardUrl, this.#provider, signal);
    response.discard();
    if (response.status >= 500) throw httpError(response);
  }

  /** Connections belong to the outbound client, which closes them when they fall idle. */
  async close(): Promise<void> {}

  async #inAnyDialect<Result>(attempt: (transport: Transport) => Promise<Result>): Promise<Result> {
    const transport = this.#transport;
    try {
      return await attempt(transport);
    } catch (error) {
      if (hasNoRoute(error)) this.#reportChange();
      if (!isUnknownMethod(error)) throw error;
      const dialect = otherDialect(transport.via.dialect);
      const other = new Transport({ ...transport.via, dialect }, this.#provider);
      const result = await attempt(other).catch((second: unknown) => {
        throw isUnknownMethod(second) || hasNoRoute(second) ? error : second;
      });
      this.#transport = other;
      return result;
    }
  }

  /** At most once in a while, or a provider that stays broken would be rediscovered on each call. */
  #reportChange(): void {
    if (this.#reported) return;
    this.#reported = true;
    setTimeout(() => (this.#reported = false), 5000).unref();
    this.#changed();
  }
}

function hasNoRoute(error: unknown): boolean {
  return error instanceof ProviderError && NO_ROUTE.has(error.details.providerStatus);
}

/** Each of these says that the message was turned away, so a plain send does not repeat it. */
function refusesStreaming(error: unknown, { message }: SendMessageRequest): boolean {
  if (!(error instanceof ProviderError)) return false;
  if (error.rpcCode === RpcCode.methodNotFound || hasNoRoute(error)) return true;
  // The same code also answers a message to a task that has finished.
  const aboutStreaming = !message.taskId || /stream/i.test(error.message);
  return error.rpcCode === RpcCode.unsupportedOperation && aboutStreaming;
}
