import type { SendMessageRequest, StreamResponse, Task } from '../a2a/model.js';
import type { Signal } from '../abort.js';
import { LegateError, type ErrorCode, type LegateErrorOptions } from '../errors.js';
import type { Address, Profile } from '../manifests/profile.js';

/** Secrets that the gateway presents to one provider. */
export interface Credentials {
  /** Sent with every request. */
  headers?: Record<string, string>;
  /** For `external_oauth`. */
  oauth?: { clientId: string; clientSecret: string; scope?: string; resource?: string };
  /** For `mtls`, as PEM. */
  tls?: { cert?: string; key?: string; ca?: string };
}

/** One provider, and the terms on which it may be dialled. */
export interface Target {
  agentId: string;
  address: Address;
  /** The operator gave the address, so it may be private. */
  trusted: boolean;
  /** The agent comes from the operator's files, so it may name a command. */
  fromFile: boolean;
  credentials?: Credentials;
  /** The provider's authorization server; set in `external_oauth` mode. */
  discoveryUrl?: string;
}

/** One call to a provider, on behalf of one task. */
export interface Call {
  /** The gateway's id of the task, sent as `Legate-Task-Id`. */
  taskId: string;
  /** The whole actor chain, so that one agent's calls for two callers share no session. */
  consumerId: string;
  skillId?: string;
  /** The extension URIs that the consumer asked for. */
  extensions: string[];
  /** The task's trace context, for a transport that has no headers. */
  trace?: { traceparent: string; tracestate?: string };
  /** The headers for one HTTP request: the task's id and token, a DPoP proof, the trace. */
  headers(method: string, url: string): Promise<Record<string, string>>;
  /** Set when `headers` has a token, which dies with the task: gives a control token for one target. */
  cancelHeaders?: (providerTaskId: string) => Call['headers'];
  /** How long the provider may take to answer, or to send a stream's first event. */
  timeoutMs: number;
  signal: Signal;
}

export interface Reply {
  /** Valid 1.0 events under the provider's own ids, in the batches in which they arrived. */
  events: AsyncIterable<StreamResponse[]>;
  /** The extension URIs that the provider activated. */
  extensions: string[];
}

/** A provider of any protocol, seen as an A2A 1.0 agent. Every failure is a `ProviderError`. */
export interface Upstream {
  /**
   * Streams the answer if the provider can. Otherwise the one event is its answer to a plain send,
   * which obeys `configuration.returnImmediately`.
   */
  send(request: SendMessageRequest, call: Call): Promise<Reply>;
  /**
   * Absent when a task lives only inside the `send` that started it, as an MCP call does. Such a
   * task stays on its replica, where its follow-up messages are sent too. Aborting the signal,
   * which all calls of the task share, cancels it.
   */
  tasks?: UpstreamTasks;
  /** Resolves if the provider is up. */
  probe?(signal: AbortSignal): Promise<void>;
  /** Frees connections and processes once the calls in flight have ended. */
  close(): Promise<void>;
}

/** Operations on a task that the provider keeps, by the provider's id for it. */
export interface UpstreamTasks {
  get(id: string, call: Call): Promise<Task>;
  cancel(id: string, call: Call): Promise<Task>;
  /** Absent when the provider does not stream. */
  subscribe?(id: string, call: Call): Promise<Reply>;
}

export interface Discovery {
  /** The given profile, completed by what the provider says; without one, the provider's own. */
  profile: Profile;
  /** The live document, to stand as the manifest of an agent that was registered without one. */
  document?: unknown;
  /** What `connect` needs to know, as plain JSON. It is stored encrypted. */
  link: unknown;
  warnings: string[];
}

/** Speaks one protocol to providers. */
export interface Connector {
  /** Asks the live provider what it offers. Runs at registration and in the background. */
  discover(target: Target, profile: Profile | undefined): Promise<Discovery>;
  /** Does no I/O. The upstream calls `changed` when the provider should be discovered again. */
  connect(
    target: Target,
    found: Pick<Discovery, 'profile' | 'link'>,
    changed: () => void,
  ): Upstream;
}

export interface ProviderErrorOptions extends LegateErrorOptions {
  /** True only when the request surely did not reach the provider, so it may be sent again. */
  unsent?: boolean;
  /** The JSON-RPC code, when the provider itself answered with an A2A error. */
  rpcCode?: number;
}

/** A failed call to a provider. Its message holds no upstream address and no credential. */
export class ProviderError extends LegateError {
  override readonly name = 'ProviderError';
  readonly unsent: boolean;
  readonly rpcCode: number | undefined;

  constructor(code: ErrorCode, message: string, options: ProviderErrorOptions = {}) {
    super(code, message, options);
    this.unsent = options.unsent ?? false;
    this.rpcCode = options.rpcCode;
  }
}
