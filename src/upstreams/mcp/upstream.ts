import { setTimeout as sleep } from 'node:timers/promises';
import { ResultSchema } from '@modelcontextprotocol/sdk/types.js';
import type { Part, SendMessageRequest } from '../../a2a/model.js';
import { nativeSignal } from '../../abort.js';
import { ProviderError, type Call, type Reply, type Upstream } from '../upstream.js';
import { Conversation, notWaiting } from './conversation.js';
import { wantsToken } from './errors.js';
import { jobFor, type Job, type Offerings, type Outcome } from './jobs.js';
import type { Requester } from './pending.js';
import { noServer, type Lease } from './pool.js';
import { GATEWAY, type Server } from './server.js';
import { SessionExpired } from './wire.js';

const FIRST_RETRY_MS = 100;
const MAX_RETRIES = 5;
const MAX_REASON_PARTS = 16;
const PROBE_MS = 10_000;

export interface McpUpstreamOptions extends Offerings {
  lease: Lease;
  /** The tasks that have asked a question, by id. They outlive a change of the agent. */
  asking: Map<string, Conversation>;
}

/** The MCP servers of one agent, seen as an A2A agent. */
export class McpUpstream implements Upstream {
  readonly #options: McpUpstreamOptions;
  readonly #running = new Set<Promise<unknown>>();

  constructor(options: McpUpstreamOptions) {
    this.#options = options;
  }

  async send({ message }: SendMessageRequest, call: Call): Promise<Reply> {
    const { asking, lease } = this.#options;
    if (message.taskId) {
      const conversation = asking.get(call.taskId);
      if (!conversation) throw notWaiting();
      const reply = await conversation.resume(message, call);
      if (!conversation.awaitsAnswer) asking.delete(call.taskId);
      return reply;
    }
    const job = await jobFor(message, call, this.#options);
    const server = lease.servers.get(job.server ?? '') ?? lease.servers.values().next().value;
    if (!server) throw noServer();

    const conversation = new Conversation(message, call);
    const running: Promise<unknown> = this.#attempt(job, server, conversation)
      .then(({ parts, failed }) =>
        failed ? conversation.fail(reasonOf(parts, server)) : conversation.complete(parts),
      )
      .catch((error: unknown) => conversation.abort(error))
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
    return conversation.turn();
  }

  async probe(signal: AbortSignal): Promise<void> {
    const requester = { timeoutMs: PROBE_MS, signal };
    const pings = [...this.#options.lease.servers.values()].map((server) =>
      server
        .use(GATEWAY, {}, (session) => session.request({ method: 'ping' }, ResultSchema, requester))
        .catch((error: ProviderError) => {
          // A server that wants a task's token, or has forgotten the session, is up.
          if (!(error instanceof SessionExpired) && !wantsToken(error)) throw error;
        }),
    );
    await Promise.all(pings);
  }

  async close(): Promise<void> {
    await Promise.all(this.#running);
    await this.#options.lease.release();
  }

  async #attempt(job: Job, server: Server, conversation: Conversation): Promise<Outcome> {
    const { consumerId, signal } = conversation.call;
    const requester = this.#requester(job, conversation);
    let retries = Math.min(this.#options.mapping?.retries ?? 0, MAX_RETRIES);
    let renewed = false;
    for (let delayMs = FIRST_RETRY_MS; ;) {
      try {
        return await server.use(consumerId, requester, (session) => job.run(session, requester));
      } catch (error) {
        if (signal.aborted || conversation.awaitsAnswer) throw error;
        if (error instanceof SessionExpired && !renewed) {
          renewed = true;
          continue;
        }
        if (retries-- <= 0 || !isSafeToRetry(error, job)) throw error;
        await sleep(delayMs, undefined, { signal: nativeSignal(signal) });
        delayMs *= 2;
      }
    }
  }

  #requester({ tool }: Job, conversation: Conversation): Requester {
    const { asking, mapping } = this.#options;
    const { taskId, consumerId, signal, timeoutMs, trace, cancelHeaders } = conversation.call;
    return {
      tool,
      consumerId,
      meta: { 'legate/taskId': taskId, ...trace },
      signal,
      timeoutMs: mapping?.timeoutMs ?? timeoutMs,
      headers: (method, url) => conversation.call.headers(method, url),
      control: cancelHeaders && { taskId, headersFor: cancelHeaders },
      onProgress: (progress) => conversation.report(progress),
      onQuestion: async (question) => {
        const dismiss = () => {
          asking.delete(taskId);
          conversation.dismiss();
        };
        asking.set(taskId, conversation);
        signal.addEventListener('abort', dismiss);
        const answer = await conversation.question(question);
        signal.removeEventListener('abort', dismiss);
        return answer;
      },
    };
  }
}

/** A failed tool's result is an error, so it is cut short and has its secrets masked. */
function reasonOf(parts: Part[], { redact }: Server): Part[] {
  if (parts.length === 0) return [{ text: 'The tool failed.' }];
  return parts.slice(0, MAX_REASON_PARTS).map((part) => {
    if (part.text !== undefined) return { ...part, text: redact(part.text) };
    if (part.data === undefined) return part;
    const json = JSON.stringify(part.data);
    const text = redact(json);
    return text === json ? part : { text, metadata: part.metadata };
  });
}

function isSafeToRetry(error: unknown, { repeatable }: Job): boolean {
  if (!(error instanceof ProviderError)) return false;
  const outage =
    error.code === 'provider_unreachable' || Number(error.details.providerStatus) > 501;
  return outage && (error.unsent || repeatable === true);
}
