import { EventEmitter, once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import express, { type Request, type RequestHandler } from 'express';
import { defaultScript, Gates, Turn, type Script } from './agents-script.js';
import { SDKS } from './agents-sdks.js';

export { defaultScript, type Script, type Turn };

type Card = Record<string, unknown>;
export type AgentOperation = 'send' | 'stream' | 'get' | 'cancel' | 'subscribe' | 'other';

export interface AgentOptions {
  /** Defaults to 1.0. */
  dialect?: '1.0' | '0.3' | '0.2';
  /** Defaults to true. */
  streaming?: boolean;
  /** Defaults to JSON-RPC, which is all that 0.2 has. */
  binding?: 'JSONRPC' | 'HTTP+JSON';
  /** Where the agent and its card live, such as `/team/echo`. */
  path?: string;
  /** Where the endpoint is below `path`, such as `/rpc`. */
  endpoint?: string;
  /** Fields that replace those of the served card, a function that rewrites it, or no card. */
  card?: Card | ((card: Card) => Card) | false;
  /** Runs before the endpoint, after the body is parsed and the request recorded. */
  middleware?: RequestHandler | RequestHandler[];
  /** Runs before the card. */
  cardMiddleware?: RequestHandler;
  refuseCancel?: boolean;
  script?: Script;
  /** Serves HTTPS. */
  tls?: https.ServerOptions;
}

export interface AgentRequest {
  /** The JSON-RPC method, or else the HTTP method. */
  method: string;
  /** The same in every dialect and binding. A gateway sends by `stream` when it can. */
  operation: AgentOperation;
  path: string;
  headers: http.IncomingHttpHeaders;
  /** The whole JSON body. */
  body: Request['body'];
}

export interface TestAgent {
  /** The base URL to register, without a closing slash. */
  url: string;
  /** The card that is served. A test may change or replace it. */
  card: Card | undefined;
  /** Every request but those for the card. */
  requests: AgentRequest[];
  cardRequests: AgentRequest[];
  /** Every message that reached the script. */
  turns: Turn[];
  /** How many connections have been accepted. */
  connections: number;
  /** The `count`th request for an operation, whether it has come already or is still to come. */
  received(operation: AgentOperation, count?: number): Promise<AgentRequest>;
  /** Resolves once a script is waiting at the gate, which defaults to `hold`. */
  reached(gate?: string): Promise<void>;
  open(gate?: string): void;
  /** Cuts every connection. Tasks carry on. */
  dropConnections(): void;
  /** Stops listening. Tasks carry on. */
  close(): Promise<void>;
  /** Listens again after `close`, on the same port and with the same tasks. */
  reopen(): Promise<void>;
}

const OPERATIONS: [AgentOperation, RegExp][] = [
  ['send', /^SendMessage$|message[/:]send$/],
  ['stream', /^SendStreamingMessage$|message[/:]stream$/],
  ['cancel', /^CancelTask$|[/:]cancel$/],
  ['subscribe', /^SubscribeToTask$|[/:](re)?subscribe$/],
  ['get', /^GetTask$|tasks\/[^/]+$/],
];

/** Starts a real A2A agent on an official SDK, on loopback. */
export async function startAgent(options: AgentOptions = {}): Promise<TestAgent> {
  const { dialect = '1.0', binding = 'JSONRPC', path = '', endpoint = '' } = options;
  const app = express();
  const server = options.tls ? https.createServer(options.tls, app) : http.createServer(app);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const url = `${options.tls ? 'https' : 'http'}://127.0.0.1:${port}${path}`;
  const card = ownCard(url + endpoint, options);
  const gates = new Gates();
  const arrivals = new EventEmitter().setMaxListeners(0);

  const agent: TestAgent = {
    url,
    card: servedCard(card, options.card),
    requests: [],
    cardRequests: [],
    turns: [],
    connections: 0,
    async received(operation, count = 1) {
      for (;;) {
        const found = agent.requests.filter((request) => request.operation === operation);
        if (found.length >= count) return found[count - 1] as AgentRequest;
        await once(arrivals, 'request');
      }
    },
    reached: (gate = 'hold') => gates.reached(gate),
    open: (gate = 'hold') => gates.open(gate),
    dropConnections: () => server.closeAllConnections(),
    async close() {
      if (!server.listening) return;
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
    async reopen() {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    },
  };
  server.on('connection', () => (agent.connections += 1));

  const headersByMessage = new Map<string, http.IncomingHttpHeaders>();
  const sdk = await SDKS[dialect]({
    card,
    binding,
    refuseCancel: options.refuseCancel ?? false,
    async execute(given) {
      const headers = headersByMessage.get(given.message.messageId) ?? {};
      const turn = new Turn({ ...given, headers, gates });
      agent.turns.push(turn);
      try {
        await (options.script ?? defaultScript)(turn);
        turn.complete();
      } catch (error) {
        turn.fail(String(error));
      }
    },
    cancel: (taskId) => agent.turns.findLast((turn) => turn.taskId === taskId)?.cancel(),
  });

  const cardPath = `${path}/.well-known/${dialect === '0.2' ? 'agent' : 'agent-card'}.json`;
  app.get(/\/\.well-known\//, (request, _response, next) => {
    agent.cardRequests.push(record(request));
    next();
  });
  if (options.cardMiddleware) app.get(/\/\.well-known\//, options.cardMiddleware);
  app.get(/\/\.well-known\//, (request, response) => {
    if (agent.card && request.path === cardPath) response.json(agent.card);
    else response.sendStatus(404);
  });
  app.use(express.json({ limit: '128mb', type: ['json', '+json'] }), (request, response, next) => {
    // Without this, the 0.2 SDK's own parser would wait for the body a second time.
    Object.assign(request, { _body: true });
    const { message } = request.body?.params ?? request.body ?? {};
    if (message) headersByMessage.set(message.messageId, request.headers);
    const header = dialect === '1.0' ? 'A2A-Extensions' : 'X-A2A-Extensions';
    if (request.get(header)) response.set(header, request.get(header));
    agent.requests.push(record(request));
    arrivals.emit('request');
    next();
  });
  app.use(path + endpoint || '/', options.middleware ?? [], sdk);
  return agent;
}

function record({ method, path, headers, body }: Request): AgentRequest {
  const name: string = body?.method ?? path;
  const operation = OPERATIONS.find(([, pattern]) => pattern.test(name))?.[0] ?? 'other';
  return { method: body?.method ?? method, operation, path, headers, body };
}

function ownCard(url: string, options: AgentOptions): Card {
  const { dialect = '1.0', binding = 'JSONRPC', streaming = true } = options;
  const way = {
    '1.0': { supportedInterfaces: [{ url, protocolBinding: binding, protocolVersion: '1.0' }] },
    '0.3': { url, preferredTransport: binding, protocolVersion: '0.3.0' },
    '0.2': { url, protocolVersion: '0.2.5' },
  };
  return {
    name: 'Echo',
    description: 'Repeats what it is told.',
    version: '1.0.0',
    ...way[dialect],
    capabilities: { streaming },
    defaultInputModes: ['text/plain'],
    defaultOutputModes: ['text/plain'],
    skills: [{ id: 'echo', name: 'Echo', description: 'Repeats a message.', tags: ['test'] }],
  };
}

function servedCard(card: Card, change: AgentOptions['card']): Card | undefined {
  if (change === false) return undefined;
  const copy = structuredClone(card);
  return typeof change === 'function' ? change(copy) : { ...copy, ...change };
}
