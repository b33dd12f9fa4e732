import { EventSourceParserStream } from 'eventsource-parser/stream';
import type { StreamResponse, Task } from '../../src/a2a/model.js';
import { lost, path, send } from './http.js';

interface Envelope<Result> {
  result: Result;
  error?: { message: string };
}

export const A2A_HEADERS = { 'a2a-version': '1.0' };

/** An agent's JSON-RPC endpoint, as any other A2A client calls it. */
export class AgentEndpoint {
  constructor(
    readonly agentId: string,
    readonly signal: AbortSignal,
  ) {}

  async getTask(id: string): Promise<Task> {
    const response = await this.#call('GetTask', { id });
    return resultOf<Task>(await response.text().catch(lost));
  }

  async *stream(
    method: 'SendStreamingMessage' | 'SubscribeToTask',
    params: object,
  ): AsyncGenerator<StreamResponse> {
    const response = await this.#call(method, params);
    if (!response.body || !response.headers.get('content-type')?.includes('event-stream')) {
      yield resultOf(await response.text().catch(lost));
      return;
    }
    const events = response.body
      .pipeThrough(new TextDecoderStream())
      .pipeThrough(new EventSourceParserStream())
      .getReader();
    for (;;) {
      const { value } = await events.read().catch(lost);
      if (!value) return;
      yield resultOf(value.data);
    }
  }

  #call(method: string, params: object): Promise<Response> {
    const body = { jsonrpc: '2.0', id: 1, method, params };
    const { agentId, signal } = this;
    return send('POST', path`agents/${agentId}/`, { body, signal, headers: A2A_HEADERS });
  }
}

function resultOf<Result>(json: string): Result {
  const { result, error } = JSON.parse(json) as Envelope<Result>;
  if (error) throw new Error(error.message);
  return result;
}
