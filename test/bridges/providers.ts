import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import type { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import type { Middleware } from '../../src/verifier/guard.js';

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const reference = (name: string) => `../../node_modules/@modelcontextprotocol/${name}/dist`;

export const ODD_SERVER = pathOf('fixtures/stdio-server.mjs');
export const EVERYTHING = pathOf(`${reference('server-everything')}/index.js`);
export const FILESYSTEM = pathOf(`${reference('server-filesystem')}/index.js`);

export async function listen(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: async () => {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

interface Sent {
  method?: string;
  params?: Record<string, unknown>;
}

export interface Hosted {
  server: McpServer;
  cleanup?: (sessionId?: string) => void;
}

/** The reference server's own code, whose launcher would listen on every interface. */
export async function everything(): Promise<() => Hosted> {
  const module = `${reference('server-everything')}/server/index.js`;
  return ((await import(module)) as { createServer: () => Hosted }).createServer;
}

/** Serves an SDK server with sessions: Streamable HTTP at /mcp, and the older transport at /sse. */
export async function hostMcp(create: () => Hosted, guard: Middleware = (_, __, next) => next()) {
  const sessions = new Map<string, StreamableHTTPServerTransport | SSEServerTransport>();
  const hosted: (Hosted & { id: string })[] = [];
  const requests: (Sent & { session?: string; headers: IncomingHttpHeaders })[] = [];
  const open = async (
    id: string,
    transport: StreamableHTTPServerTransport | SSEServerTransport,
  ) => {
    const made = { ...create(), id };
    hosted.push(made);
    sessions.set(id, transport);
    await made.server.connect(transport);
  };
  const http = await listen(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost');
    const body = request.method === 'POST' ? ((await json(request)) as Sent) : undefined;
    let session =
      request.headers['mcp-session-id']?.toString() ?? searchParams.get('sessionId') ?? '';
    const { method = request.method, params } = body ?? {};
    requests.push({ method, params, session, headers: request.headers });
    await new Promise<void>((resolve) =>
      guard(Object.assign(request, { body }), response, resolve),
    );
    if (pathname === '/sse' && request.method === 'GET') {
      const transport = new SSEServerTransport('/messages', response);
      return open(transport.sessionId, transport);
    }
    if (pathname === '/mcp' && !session) {
      session = randomUUID();
      await open(session, new StreamableHTTPServerTransport({ sessionIdGenerator: () => session }));
    }
    const transport = sessions.get(session);
    if (!transport) return void response.writeHead(404).end();
    if (transport instanceof SSEServerTransport)
      await transport.handlePostMessage(request, response, body);
    else await transport.handleRequest(request, response, body);
  });
  return {
    url: http.url,
    requests,
    forgetSessions: () => sessions.clear(),
    async close() {
      for (const { server, cleanup, id } of hosted) {
        await server.close();
        cleanup?.(id);
      }
      await http.close();
    },
  };
}

/** A plain service with capabilities, a data source and a health check. */
export async function plainService() {
  const requests: { url?: string; headers: IncomingHttpHeaders }[] = [];
  const http = await listen(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers });
    const send = (status: number, body: unknown) =>
      void response
        .writeHead(status, { 'content-type': 'application/json' })
        .end(JSON.stringify(body));
    const { pathname, searchParams } = new URL(request.url ?? '', 'http://localhost');
    if (pathname === '/health') return send(200, { status: 'healthy' });
    if (pathname === '/data/users') return send(200, { limit: searchParams.get('limit') });
    if (pathname === '/data/page') {
      return void response.writeHead(200, { 'content-type': 'text/html' }).end('<script></script>');
    }
    const { name } = (await json(request)) as { name?: string };
    if (pathname === '/capabilities/explode')
      return send(500, { error: `No route to ${http.url}` });
    if (name === 'nobody') return send(400, { error: 'name is not known' });
    send(200, { message: `Hello, ${name}!` });
  });
  return { ...http, requests };
}

export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // In a container, an orphan that has ended may wait for ever to be collected.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
