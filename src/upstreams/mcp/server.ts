import type { Logger } from 'pino';
import type { Limits } from '../../limits.js';
import type { McpServer } from '../../manifests/profile.js';
import { ProviderClient } from '../credentials.js';
import type { Outbound } from '../outbound.js';
import { redact } from '../redact.js';
import { ProviderError, type Target } from '../upstream.js';
import type { Backoff } from './backoff.js';
import { wantsToken } from './errors.js';
import type { Requester } from './pending.js';
import { secretsOf } from './secrets.js';
import { Session } from './session.js';
import { SseWire } from './sse-wire.js';
import { StdioWire } from './stdio-wire.js';
import { StreamableWire } from './streamable-wire.js';
import type { Wire, WireLimits } from './wire.js';

/** The owner of the session on which the gateway lists tools. No consumer has this id. */
export const GATEWAY = '';

const MAX_IDLE_SESSIONS = 256;
const SESSION_IDLE_MS = 10 * 60_000;
/** A command may have a package to fetch before it can answer. */
const HANDSHAKE_MS = 60_000;
/** The answers to a POST by which a server shows that it speaks only the older transport. */
const LEGACY_STATUS = new Set<unknown>([400, 404, 405]);

export interface ServerOptions {
  server: McpServer;
  /** The terms on which this one server is dialled. */
  target: Target;
  outbound: Outbound;
  limits: Limits;
  logger: Logger;
  /** Only a command has one. */
  backoff: Backoff | undefined;
  onListChanged(): void;
}

interface Slot {
  opening: Promise<Session>;
  session?: Session;
  usedAt: number;
}

/** The live connections to one MCP server: one process for all, or one HTTP session a consumer. */
export class Server {
  readonly #options: ServerOptions;
  readonly #client: ProviderClient;
  /** From the least to the most recently used. */
  readonly #slots = new Map<string, Slot>();
  readonly #sessions = new Set<Session>();
  readonly #closing = new AbortController();
  #transport: McpServer['transport'];

  constructor(options: ServerOptions) {
    this.#options = options;
    this.#client = new ProviderClient(options.target, options.outbound);
    this.#transport = options.server.transport;
  }

  /** Runs `work` on the consumer's session, which is opened if there is none. */
  async use<Result>(
    consumerId: string,
    requester: Pick<Requester, 'headers'>,
    work: (session: Session) => Promise<Result>,
  ): Promise<Result> {
    const owner = this.#transport === 'stdio' ? GATEWAY : consumerId;
    const known = this.#slots.get(owner);
    const slot = known ?? this.#newSlot(owner, requester);
    this.#slots.delete(owner);
    this.#slots.set(owner, slot);
    slot.usedAt = Date.now();
    let session: Session;
    try {
      session = slot.session ?? (await slot.opening);
    } catch (error) {
      // The handshake had the token of another task, which may have ended meanwhile.
      if (known && wantsToken(error)) return this.use(consumerId, requester, work);
      throw error;
    }
    const result = await work(session);
    if (consumerId !== GATEWAY) this.#options.backoff?.succeeded();
    return result;
  }

  readonly redact = (text: string): string => {
    const { server, target } = this.#options;
    return this.#client.redact(redact(text, target, secretsOf(server)));
  };

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([...this.#sessions].map((session) => session.close()));
  }

  #newSlot(owner: string, { headers }: Pick<Requester, 'headers'>): Slot {
    this.#closeIdleSessions();
    const forget = () => {
      if (this.#slots.get(owner) === slot) this.#slots.delete(owner);
    };
    const opening = this.#open(
      { headers, timeoutMs: HANDSHAKE_MS },
      () => slot.session && forget(),
    );
    const slot: Slot = { opening, usedAt: 0 };
    opening.then((session) => (slot.session = session), forget);
    return slot;
  }

  async #open(requester: Requester, onGone: () => void): Promise<Session> {
    await this.#options.backoff?.wait();
    try {
      return await this.#handshake(this.#transport, requester, onGone);
    } catch (error) {
      const { providerStatus } = (error as ProviderError).details;
      if (this.#transport !== 'http' || !LEGACY_STATUS.has(providerStatus)) throw error;
      const session = await this.#handshake('sse', requester, onGone).catch(() => {
        throw error;
      });
      this.#transport = 'sse';
      return session;
    }
  }

  async #handshake(
    transport: McpServer['transport'],
    requester: Requester,
    onGone: () => void,
  ): Promise<Session> {
    if (this.#closing.signal.aborted) {
      throw new ProviderError('provider_unavailable', 'The agent was closed.', { unsent: true });
    }
    const session: Session = new Session({
      wire: this.#wire(transport),
      redact: this.redact,
      onListChanged: () => this.#options.onListChanged(),
      onExpired: onGone,
      onClosed: ({ message }) => {
        onGone();
        if (!this.#closing.signal.aborted) this.#options.backoff?.failed(message);
        void session.close().then(() => this.#sessions.delete(session));
      },
    });
    this.#sessions.add(session);
    try {
      await session.open(requester);
      return session;
    } catch (error) {
      void session.close(error as ProviderError);
      const { code, message, details, cause } = error as ProviderError;
      const fault = code === 'invalid_request' || code === 'not_found' ? 'provider_error' : code;
      throw new ProviderError(fault, message, { details, cause, unsent: true });
    }
  }

  #wire(transport: McpServer['transport']): Wire {
    const { server, target, logger } = this.#options;
    const limits = wireLimits(target, this.#options.limits);
    if (transport === 'stdio')
      return new StdioWire({ server, limits, logger, redact: this.redact });
    const options = { url: new URL(server.url ?? ''), client: this.#client, limits };
    return transport === 'sse' ? new SseWire(options) : new StreamableWire(options);
  }

  #closeIdleSessions(): void {
    const staleBefore = Date.now() - SESSION_IDLE_MS;
    for (const [owner, { session, usedAt }] of this.#slots) {
      if (usedAt > staleBefore && this.#slots.size < MAX_IDLE_SESSIONS) return;
      if (owner !== GATEWAY && session?.isIdle) void session.close();
    }
  }
}

/** A manifest can lower the gateway's limit on a message, and never raise it. */
function wireLimits({ address }: Target, { maxMessageBytes, maxJsonDepth }: Limits): WireLimits {
  const own = address.mcp?.maxMessageBytes ?? Infinity;
  return own < maxMessageBytes
    ? { maxBytes: own, maxBytesName: 'max_message_size', maxJsonDepth }
    : { maxBytes: maxMessageBytes, maxBytesName: 'maxMessageBytes', maxJsonDepth };
}
