import {
  CancelledNotificationSchema,
  ErrorCode,
  JSONRPCMessageSchema,
  SUPPORTED_PROTOCOL_VERSIONS,
  type JSONRPCMessage,
  type JSONRPCRequest,
} from '@modelcontextprotocol/sdk/types.js';
import type { Request, Response } from 'express';
import { LegateError } from '../../errors.js';
import { merged } from '../../merged.js';
import { agentNotFound, isVisibleTo } from '../../registry/agent.js';
import { callOptions, requireJsonType } from '../a2a/headers.js';
import { hasSmallBody, readJson } from '../body.js';
import type { Edge } from '../json-route.js';
import { ListChanges } from './changes.js';
import { RpcError } from './errors.js';
import type { Exchange, Visit } from './exchange.js';
import { Mailbox } from './mailbox.js';
import { answer } from './methods.js';
import { refuse, Reply } from './reply.js';
import type { McpParts } from './tool-call.js';
import { Toolbox } from './toolbox.js';

const MAX_BATCH = 32;

/**
 * MCP's Streamable HTTP transport, with no state that ties a client to a replica. The SDK's own
 * keeps a session in one process, or else builds a server for every request.
 */
export class McpTransport {
  readonly #edge: Edge;
  readonly #parts: McpParts;
  readonly #changes: ListChanges;
  readonly #origin: string;

  constructor(edge: Edge) {
    this.#edge = edge;
    this.#parts = { edge, toolbox: new Toolbox(edge) };
    this.#changes = new ListChanges(edge);
    this.#origin = new URL(edge.publicUrl).origin;
  }

  async post(request: Request, response: Response): Promise<void> {
    const read = () => this.#read(request).catch((error: unknown) => ({ error }));
    // Read before its sender is known, a body lets both lookups share a round trip.
    const early = hasSmallBody(request) ? await read() : undefined;
    const visit = await this.#admit(
      request,
      early && 'messages' in early ? toolIn(early) : undefined,
    );
    const body = early ?? (await read());
    if ('error' in body) return refuse(response, body.error);

    const requests = body.messages.filter(isRequest);
    for (const message of body.messages) if (!isRequest(message)) await this.#relay(visit, message);
    if (requests.length === 0) return void response.writeHead(202).end();
    const reply = new Reply(response, this.#edge);
    const answers = requests.map((one) => this.#answer(one, { visit, reply, response }));
    reply.end((await Promise.all(answers)).flat(), body);
  }

  async get(request: Request, response: Response): Promise<void> {
    const visit = await this.#admit(request);
    if (request.method === 'GET' && request.headers.accept?.includes('text/event-stream')) {
      return this.#changes.listen(visit, request, response);
    }
    response.setHeader('Allow', 'POST, DELETE');
    const message =
      'This is an MCP endpoint. POST to it, or GET it with Accept: text/event-stream.';
    throw new LegateError('method_not_allowed', message);
  }

  async delete(request: Request, response: Response): Promise<void> {
    await this.#admit(request);
    response.writeHead(204).end();
  }

  close(): void {
    this.#changes.close();
  }

  async #admit(request: Request, toolName?: string): Promise<Visit> {
    const { auth, catalogue } = this.#edge;
    const { origin, 'mcp-session-id': session } = request.headers;
    if (origin !== undefined && origin !== this.#origin) {
      throw new LegateError('forbidden', 'MCP is not served to the pages of another origin.');
    }
    const id = request.params.id as string | undefined;
    const [caller, home, named] = await Promise.all([
      auth.require(request),
      id === undefined ? undefined : catalogue.find(id),
      id === undefined && toolName !== undefined
        ? this.#parts.toolbox.agentOf(toolName)
        : undefined,
    ]);
    if (id !== undefined && !(home && isVisibleTo(caller, home.agent))) throw agentNotFound();
    return { caller, home, named, sessionId: session as string | undefined };
  }

  async #read(request: Request): Promise<Body> {
    requireJsonType(request);
    const body = await readJson(request, this.#edge.limits);
    const all: unknown[] = Array.isArray(body) ? body : [body];
    if (all.length === 0 || all.length > MAX_BATCH) {
      throw new RpcError(ErrorCode.InvalidRequest, `A batch must hold 1 to ${MAX_BATCH} messages.`);
    }
    const messages = all.map((message) => {
      const { data } = JSONRPCMessageSchema.safeParse(message);
      if (data) return data;
      throw new RpcError(ErrorCode.InvalidRequest, 'The body is not a JSON-RPC 2.0 message.');
    });
    const version = request.headers['mcp-protocol-version'] as string | undefined;
    const negotiates = messages.some((one) => isRequest(one) && one.method === 'initialize');
    if (version && !negotiates && !SUPPORTED_PROTOCOL_VERSIONS.includes(version)) {
      const message = `MCP-Protocol-Version must be one of ${SUPPORTED_PROTOCOL_VERSIONS.join(', ')}.`;
      throw new RpcError(ErrorCode.InvalidRequest, message);
    }
    return { messages, isBatch: Array.isArray(body) };
  }

  /** The answer to a request, or none if the client has canceled it. */
  async #answer(
    request: JSONRPCRequest,
    { visit, reply, response }: { visit: Visit; reply: Reply; response: Response },
  ): Promise<object[]> {
    const { id } = request;
    let isWithdrawn = false;
    let outcome: object;
    try {
      const { progressToken, traceparent, tracestate } = request.params?._meta ?? {};
      const options = callOptions(response.req, response, '1.0');
      if (typeof traceparent === 'string') {
        options.traceparent = traceparent;
        options.tracestate = typeof tracestate === 'string' ? tracestate : undefined;
      }
      const exchange: Exchange = merged(visit, {
        id,
        options,
        progressToken,
        push: reply.push,
        note: (error: unknown) => reply.note(error),
        startSession: (sessionId: string) => response.setHeader('Mcp-Session-Id', sessionId),
        hasLeft: () => response.destroyed,
        withdraw: () => (isWithdrawn = true),
      });
      outcome = { jsonrpc: '2.0', id, result: await answer(this.#parts, exchange, request) };
    } catch (error) {
      outcome = reply.failure(id, error);
    }
    return isWithdrawn ? [] : [outcome];
  }

  /** Passes a cancellation, or the answer to a question, to the call that it is about. */
  async #relay(visit: Visit, message: JSONRPCMessage): Promise<void> {
    const { store } = this.#edge;
    if (visit.sessionId === undefined) return;
    if ('method' in message) {
      const id = CancelledNotificationSchema.safeParse(message).data?.params.requestId;
      if (id !== undefined) await new Mailbox(store, visit, { kind: 'cancel', id }).post({});
    } else if (message.id !== undefined) {
      const mailbox = new Mailbox(store, visit, { kind: 'answer', id: message.id });
      await mailbox.post('result' in message ? message.result : {});
    }
  }
}

interface Body {
  messages: JSONRPCMessage[];
  isBatch: boolean;
}

function isRequest(message: JSONRPCMessage): message is JSONRPCRequest {
  return 'method' in message && 'id' in message;
}

function toolIn({ messages: [first], isBatch }: Body): string | undefined {
  if (isBatch || !first || !isRequest(first) || first.method !== 'tools/call') return undefined;
  return typeof first.params?.name === 'string' ? first.params.name : undefined;
}
