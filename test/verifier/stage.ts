import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Session } from '../../src/verifier/index.js';

export async function listen(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close();
      server.closeAllConnections();
      await once(server, 'close');
    },
  };
}

export function claims(overrides: Partial<Session> = {}): Session {
  return {
    active: true,
    id: 'session',
    taskId: 'task',
    role: 'consumer',
    subject: 'alice',
    scopes: ['execute:task'],
    audience: 'provider',
    actorChain: [{ type: 'user', id: overrides.subject ?? 'alice' }],
    issuedAt: '2030-01-01T00:00:00.000Z',
    expiresAt: '2030-01-01T00:10:00.000Z',
    ...overrides,
  };
}

/** An introspection endpoint that checks nothing, so that every refusal is the verifier's own. */
export async function startLenientGateway() {
  const answers = new Map<string, Session | ((response: ServerResponse) => void)>();
  const requests: Record<string, unknown>[] = [];
  const server = await listen(async (request, response) => {
    const body = (await json(request)) as { token: string };
    requests.push(body);
    const answer = answers.get(body.token) ?? { active: false };
    if (typeof answer === 'function') answer(response);
    else response.end(JSON.stringify(answer));
  });
  let issued = 0;
  return {
    ...server,
    requests,
    access: { gatewayUrl: server.url, apiKey: 'wusel_provider' },
    revoke: (token: string) => answers.delete(token),
    issue(answer: Partial<Session> | ((response: ServerResponse) => void) = {}): string {
      const token = `est_${++issued}`;
      answers.set(token, typeof answer === 'function' ? answer : claims(answer));
      return token;
    },
  };
}

export type LenientGateway = Awaited<ReturnType<typeof startLenientGateway>>;

/** The error with which a promise rejects. */
export function failureOf(promise: Promise<unknown>): Promise<Error> {
  return promise.then(
    () => Promise.reject(new Error('Expected a failure.')),
    (error: Error) => error,
  );
}
