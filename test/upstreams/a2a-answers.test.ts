import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import { codecFor } from '../../src/a2a/codec.js';
import { TaskState, type StreamResponse } from '../../src/a2a/model.js';
import { ProviderError } from '../../src/upstreams/upstream.js';
import { call, eventsOf, failureOf, say, stateOf, useProviders } from './providers.js';

const SSE = { 'content-type': 'text/event-stream' };
const TASK = { task: { id: 't', contextId: 'c', status: { state: TaskState.working } } };
const DONE = {
  statusUpdate: { taskId: 't', contextId: 'c', status: { state: TaskState.completed } },
};
const chunk = (text: string) => ({
  artifactUpdate: { taskId: 't', contextId: 'c', artifact: { artifactId: 'a', parts: [{ text }] } },
});
const rpc = (result: unknown) => JSON.stringify({ jsonrpc: '2.0', id: 1, result });
const frame = (result: unknown) => `data: ${rpc(result)}\n\n`;

describe('reading an A2A provider’s answer', () => {
  const providers = useProviders();

  async function answering(answer: (response: ServerResponse) => unknown, limits = {}) {
    const mock = await providers.mock((request, response) => {
      request.resume().on('end', () => answer(response));
    });
    const upstream = providers.dial(mock.url, { limits });
    return { mock, upstream, send: (options = {}) => upstream.send(say('hi'), call(options)) };
  }

  it('delivers the events of one network chunk as one batch', async () => {
    const { send } = await answering((r) => r.writeHead(200, SSE).end(frame(TASK) + frame(DONE)));
    const batches: StreamResponse[][] = [];
    for await (const batch of (await send()).events) batches.push(batch);
    expect(batches).to.eql([[TASK, DONE]]);
  });

  it('reads a stream that arrives a byte at a time, with CRLF, comments and pings', async () => {
    const text = `: hi\n\nevent: ping\ndata: 1\n\n${frame(TASK)}${frame(chunk('né 🌍'))}data: ${rpc(DONE)}`;
    const { send } = await answering(async (response) => {
      response.writeHead(200, SSE);
      for (const byte of Buffer.from(text.replaceAll('\n', '\r\n'))) {
        response.write(Buffer.of(byte));
        await setImmediate();
      }
      response.end();
    });
    expect(await eventsOf(send())).to.eql([TASK, chunk('né 🌍'), DONE]);
  });

  it('takes an event of 8 MiB', async () => {
    const big = chunk('x'.repeat(8 * 1024 * 1024));
    const { send } = await answering((r) => r.writeHead(200, SSE).end(frame(TASK) + frame(big)));
    expect(await eventsOf(send())).to.eql([TASK, big]);
  });

  it('refuses an event past the limit, whether or not it ever ends', async () => {
    for (const text of [frame(chunk('é'.repeat(600))), `data: ${'x'.repeat(2000)}`]) {
      const { send } = await answering((r) => r.writeHead(200, SSE).write(text), {
        maxMessageBytes: 1000,
      });
      expect((await failureOf(send())).message).to.contain('maxMessageBytes (1000 bytes)');
    }
  });

  it('delivers the good events before a bad one, and then fails', async () => {
    const { send } = await answering((r) =>
      r.writeHead(200, SSE).write(`${frame(TASK)}data: {\n\n`),
    );
    const events = (await send()).events[Symbol.asyncIterator]();
    expect((await events.next()).value).to.eql([TASK]);
    expect((await failureOf(events.next())).code).to.equal('provider_invalid_response');
  });

  it('keeps the connection when the reader leaves before the provider ends the stream', async () => {
    let open: ServerResponse | undefined;
    const { mock, send } = await answering((response) => {
      open = response.writeHead(200, SSE);
      response.write(frame(TASK) + frame(DONE));
    });
    for (let count = 0; count < 10; count++) {
      for await (const batch of (await send()).events) {
        if (stateOf(batch.at(-1)) === TaskState.completed) break;
      }
      await once(open!.end(), 'close');
    }
    expect(mock.connections).to.be.at.most(3);
  });

  it('drops a stream that the provider never ends after the reader has left', async () => {
    let closed: Promise<unknown> | undefined;
    const { send } = await answering((response) => {
      closed = once(response, 'close');
      response.writeHead(200, SSE).write(frame(TASK));
    });
    await (await send()).events[Symbol.asyncIterator]().return?.();
    expect(await closed).to.eql([]);
  });

  it('times out on a stream that sends only comments, but not on one that has begun', async () => {
    let begun: ServerResponse | undefined;
    const working = await answering((r) => (begun = r.writeHead(200, SSE)).write(frame(TASK)));
    const reply = await working.send({ timeoutMs: 400 });
    const silent = await answering((r) => r.writeHead(200, SSE).write(': soon\n\n'));
    const error = await failureOf(silent.send({ timeoutMs: 450 }));
    expect(error).to.include({ code: 'provider_timeout', unsent: false });
    begun?.end(frame(DONE));
    expect(await eventsOf(reply)).to.eql([TASK, DONE]);
  });

  it('calls garbage invalid, without quoting it', async () => {
    const bodies = ['', '<html>secret', 'null', '[]', '{}', rpc(null), rpc({ task: { id: 7 } })];
    for (const body of [...bodies, rpc({ task: JSON.parse('['.repeat(99) + ']'.repeat(99)) })]) {
      const error = await failureOf((await answering((r) => r.end(body))).send());
      expect(error.code, body).to.equal('provider_invalid_response');
      expect(error.message).not.to.contain('secret');
    }
    const notHttp = await answering((r) => r.socket?.end('SSH-2.0-secret\r\n'));
    expect((await failureOf(notHttp.send())).code).to.equal('provider_invalid_response');
  });

  it('says that the provider refused the gateway’s credentials, whatever the body', async () => {
    for (const status of [401, 403]) {
      const body = JSON.stringify({ jsonrpc: '2.0', error: { code: -32001, message: 'No.' } });
      const error = await failureOf((await answering((r) => r.writeHead(status).end(body))).send());
      expect(error).to.include({ code: 'provider_error', rpcCode: undefined });
      expect(error.message).to.contain("refused the gateway's credentials");
    }
  });

  it('passes on a busy provider’s Retry-After', async () => {
    const { send } = await answering((r) => r.writeHead(429, { 'retry-after': '7' }).end());
    const expected = { code: 'provider_unavailable', retryAfterSeconds: 7, unsent: false };
    expect(await failureOf(send())).to.include(expected);
  });

  it('does not send again after an error that does not turn the message away', async () => {
    let requests = 0;
    const { send } = await answering((response) => {
      requests += 1;
      response.end(JSON.stringify({ jsonrpc: '2.0', error: { code: -32603, message: 'Oops' } }));
    });
    expect(await failureOf(send())).to.include({ rpcCode: -32603, message: 'Oops' });
    expect(requests).to.equal(1);
  });

  it('gives valid events or a ProviderError for any mutation of a good answer', async () => {
    const good = [rpc(TASK), rpc(chunk('text')), rpc(DONE)];
    const spliced = fc
      .tuple(fc.constantFrom(...good), fc.nat(140), fc.nat(12), fc.oneof(fc.string(), fc.json()))
      .map(([text, at, length, insert]) => text.slice(0, at) + insert + text.slice(at + length));
    const retyped = fc
      .tuple(fc.constantFrom(...good), fc.nat(9), fc.jsonValue())
      .map(([text, position, value]) => {
        let index = 0;
        return JSON.stringify(
          JSON.parse(text, (_key, old) => (index++ === position ? value : old)),
        );
      });
    const errors = fc
      .jsonValue()
      .map((message) => JSON.stringify({ error: { code: -1, message } }));
    const answers = fc.record({
      status: fc.oneof(
        { arbitrary: fc.constant(200), weight: 6 },
        fc.integer({ min: 200, max: 999 }),
      ),
      streamed: fc.boolean(),
      cut: fc.boolean(),
      bodies: fc.array(fc.oneof(spliced, retyped, errors, fc.constantFrom(...good)), {
        maxLength: 3,
      }),
    });

    let current: (response: ServerResponse) => void = () => {};
    const { send } = await answering((response) => current(response));
    const seen = new Set<string>();
    const property = fc.asyncProperty(answers, async ({ status, streamed, cut, bodies }) => {
      const body = streamed
        ? bodies.map((data) => `data: ${data}\n\n`).join('')
        : (bodies[0] ?? '');
      current = (response) => {
        response.writeHead(status, streamed ? SSE : {});
        if (cut) response.write(body, () => response.destroy());
        else response.end(body);
      };
      try {
        for (const event of await eventsOf(send())) {
          expect(codecFor('1.0').readEvent(event)).to.eql(event);
          seen.add('event');
        }
      } catch (error) {
        if (!(error instanceof ProviderError)) throw error;
        expect(error.code).not.to.equal('provider_timeout');
        seen.add(error.code);
      }
    });
    await fc.assert(property, { seed: 4, numRuns: 500 });
    expect(seen).to.include.all.keys('event', 'provider_error', 'provider_invalid_response');
  });
});
