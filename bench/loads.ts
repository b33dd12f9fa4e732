import type { Legate } from './stage.js';
import type { Load } from './wrk.js';

export const JSON_TYPE = { 'Content-Type': 'application/json' };
export const COMPLETED = 'TASK_STATE_COMPLETED';

export const bearer = (key: string) => ({ Authorization: `Bearer ${key}` });

export function formAs(id: string, secret: string): Record<string, string> {
  return {
    'Content-Type': 'application/x-www-form-urlencoded',
    Authorization: `Basic ${btoa(`${id}:${secret}`)}`,
  };
}

/** Where messages go, and the headers that they need there. */
export interface Destination {
  url: string;
  headers: Record<string, string>;
}

export function destination(url: string, key?: string): Destination {
  return { url, headers: { ...JSON_TYPE, 'A2A-Version': '1.0', ...(key && bearer(key)) } };
}

export const throughLegate = ({ agent, user }: Legate) => destination(agent.url, user.apiKey);

export function messageBody(method: 'SendMessage' | 'SendStreamingMessage', part: object): string {
  const message = { messageId: 'm-$N', role: 'ROLE_USER', parts: [part] };
  return JSON.stringify({ jsonrpc: '2.0', id: '$N', method, params: { message } });
}

export function sending(to: Destination): Load {
  const bodies = [messageBody('SendMessage', { text: 'Hello $N' })];
  return { ...to, bodies, expect: { text: COMPLETED, echo: 'echo Hello' } };
}

export function streaming(to: Destination, chunks: number): Load {
  const bodies = [messageBody('SendStreamingMessage', { text: `chunks ${chunks}` })];
  return { ...to, bodies, expect: { text: COMPLETED, pieces: chunks } };
}

export function introspecting(url: string, headers: Load['headers'], tokens: string[]): Load {
  return {
    url,
    headers,
    bodies: tokens.map((token) => `token=${token}`),
    expect: { text: '"active":true' },
  };
}

export function introspectingAt({ server, agent }: Legate, tokens: string[]): Load {
  return introspecting(`${server.url}/oauth/introspect`, formAs(agent.id, agent.apiKey), tokens);
}

export function issuingAt({ server, user }: Legate, taskIds: string[]): Load {
  return {
    url: `${server.url}/api/execution/sessions`,
    headers: { ...JSON_TYPE, ...bearer(user.apiKey) },
    bodies: taskIds.map((taskId) => JSON.stringify({ taskId, role: 'consumer', ttlSeconds: 3600 })),
    expect: { text: '"token":"est_' },
  };
}

export function times<Item>(count: number, make: (at: number) => Promise<Item>): Promise<Item[]> {
  return Promise.all(Array.from({ length: count }, (_, at) => make(at)));
}
