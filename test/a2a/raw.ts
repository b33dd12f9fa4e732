import { randomUUID } from 'node:crypto';
import { EventSourceParserStream } from 'eventsource-parser/stream';

export const V1 = { 'A2A-Version': '1.0' };

export function post(url, body, headers = {}) {
  return fetch(url, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
}

export const call = (method, params?) => ({ jsonrpc: '2.0', id: 7, method, params });

export const say = (text, more = {}) => ({
  message: { messageId: randomUUID(), role: 'ROLE_USER', parts: [{ text }], ...more },
});

export const sayLegacy = (text, more = {}) =>
  say(text, { kind: 'message', role: 'user', parts: [{ kind: 'text', text }], ...more });

/** A response's server-sent events, with their data parsed. */
export async function* eventsOf(response) {
  const text = response.body.pipeThrough(new TextDecoderStream());
  for await (const event of text.pipeThrough(new EventSourceParserStream())) {
    yield { ...event, data: JSON.parse(event.data) };
  }
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}
