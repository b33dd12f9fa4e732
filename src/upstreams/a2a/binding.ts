import { codecFor } from '../../a2a/codec.js';
import type { SendMessageRequest, StreamResponse, Task } from '../../a2a/model.js';
import { isObject } from '../../json.js';
import { fromLegacyRest, toLegacyRest } from './legacy-rest.js';
import type { Interface } from './link.js';

export interface WireRequest {
  method: 'GET' | 'POST';
  url: URL;
  body?: string;
}

/** How one interface writes requests and reads the JSON of their answers. */
export interface Binding {
  extensionsHeader: string;
  message(operation: 'send' | 'stream', request: SendMessageRequest): WireRequest;
  task(operation: 'get' | 'cancel' | 'subscribe', id: string): WireRequest;
  readEvent(answer: unknown): StreamResponse;
  readTask(answer: unknown): Task;
}

export function bindingFor(via: Interface): Binding {
  return via.binding === 'JSONRPC' ? jsonRpc(via) : httpJson(via);
}

function jsonRpc(via: Interface): Binding {
  const codec = codecFor(via.dialect);
  const url = new URL(via.url);
  const tenant = via.dialect === '1.0' ? via.tenant : undefined;
  let lastId = 0;
  const call = (method: string, params: object): WireRequest => ({
    method: 'POST',
    url,
    body: JSON.stringify({
      jsonrpc: '2.0',
      id: ++lastId,
      method,
      params: tenant ? { ...params, tenant } : params,
    }),
  });
  const resultOf = (answer: unknown) => (isObject(answer) ? answer.result : undefined);
  return {
    extensionsHeader: codec.extensionsHeader.toLowerCase(),
    message: (operation, request) =>
      call(codec.methods[operation], codec.writeSendRequest(request)),
    task: (operation, id) => call(codec.methods[operation], { id }),
    readEvent: (answer) => codec.readEvent(resultOf(answer)),
    readTask: (answer) => codec.readTask(resultOf(answer)),
  };
}

function httpJson(via: Interface): Binding {
  const codec = codecFor('1.0');
  const legacy = via.dialect === '0.3';
  const tenant = via.tenant ? `/${encodeURIComponent(via.tenant)}` : '';
  const at = (path: string): URL => {
    const url = new URL(via.url);
    url.pathname = url.pathname.replace(/\/$/, '') + (legacy ? '/v1' : tenant) + path;
    return url;
  };
  const messageUrls = { send: at('/message:send'), stream: at('/message:stream') };
  const read = (answer: unknown) => (legacy ? fromLegacyRest(answer) : answer);
  return {
    extensionsHeader: codecFor(via.dialect).extensionsHeader.toLowerCase(),
    message: (operation, request) => ({
      method: 'POST',
      url: messageUrls[operation],
      body: JSON.stringify(legacy ? toLegacyRest(request) : request),
    }),
    task(operation, id) {
      const path = `/tasks/${encodeURIComponent(Buffer.from(id).toString())}`;
      if (operation === 'get') return { method: 'GET', url: at(path) };
      const url = at(`${path}:${operation}`);
      if (legacy && operation === 'subscribe') return { method: 'GET', url };
      return { method: 'POST', url, body: '{}' };
    },
    readEvent: (answer) => codec.readEvent(read(answer)),
    readTask: (answer) => codec.readTask(read(answer)),
  };
}
