import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { CLIENT_KINDS, connect } from '../support/clients.js';
import { forEachStore } from '../support/stores.js';
import { call, collect, post, sayLegacy } from './raw.js';
import { assemble, rejection, useWorld } from './world.js';

const MAX_MESSAGE_BYTES = 64 * 1024;

/** Client 0.3 has its own words for -32006, and 0.2.5 reads the body of any 503 twice. */
const BLAME = { '0.3': /provider|Invalid agent response/i, '0.2.5': /provider|already been read/i };

const answer = (result) => (request, response) =>
  response.json({ jsonrpc: '2.0', id: request.body.id, result });

/** Streams a working task and then this text. Later requests learn nothing. */
const breakOff = (text) => (request, response) => {
  if (!request.body.params.message) return response.send('<p>');
  const task = { id: 't', contextId: 'c', status: { state: TaskState.working } };
  const first = JSON.stringify({ jsonrpc: '2.0', id: request.body.id, result: { task } });
  return response.type('text/event-stream').end(`data: ${first}\n\n${text}`);
};

forEachStore('a sick provider', (backend) => {
  const world = useWorld(backend, {
    limits: { maxMessageBytes: MAX_MESSAGE_BYTES, providerAwaySeconds: 0.2 },
  });

  // Dialects end at the edges, so one store meets them all.
  const kinds = backend.name === 'sqlite' ? CLIENT_KINDS : (['1.0'] as const);

  for (const [what, middleware, code] of [
    ['is down', undefined, 'provider_unreachable'],
    ['hangs up', (request) => request.socket.destroy(), 'provider_unreachable'],
    ['crashes', (_request, response) => response.sendStatus(500), 'provider_error'],
    ['is busy', (_request, response) => response.sendStatus(503), 'provider_unavailable'],
    ['sends a page', (_request, response) => response.send('<p>'), 'provider_invalid_response'],
    ['sends no task', answer({ ok: 1 }), 'provider_invalid_response'],
    ['sends too much', answer('x'.repeat(MAX_MESSAGE_BYTES)), 'provider_invalid_response'],
  ] as const) {
    it(`is blamed when it ${what}, in a form that every client reads`, async () => {
      for (const kind of kinds) {
        const broken = await world.publish({ middleware });
        if (!middleware) await broken.agent.close();
        const client = await connect(broken.url, { kind, key: world.key });
        expect(await rejection(client.send('hi')), kind).to.match(BLAME[kind] ?? /provider/i);
        expect(await rejection(collect(client.stream('hi'))), kind).to.match(
          BLAME[kind] ?? /provider/i,
        );
        for (const { text } of client.responses.slice(1)) {
          expect(text).to.include(`"code":"${code}","fault":"provider"`);
          expect(text).not.to.include(new URL(broken.agent.url).host);
        }
        expect(broken.agent.requests.length).to.be.at.most(2);
      }
    });
  }

  it('has its refusal reach each of many callers as an error, never as a task', async () => {
    const { url } = await world.publish({
      middleware: (_request, response) => response.sendStatus(400),
    });
    const caller = async () => {
      for (let round = 0; round < 6; round++) {
        const response = await post(url, call('message/send', sayLegacy('hi')), world.auth);
        expect(await response.json()).to.have.nested.property('error.data.code', 'provider_error');
      }
    };
    await Promise.all(Array.from({ length: 10 }, caller));
  });

  for (const [what, text] of [
    ['garbage', 'data: {"jsonrpc":\n\n'],
    ['an event that is not A2A', 'data: {"jsonrpc":"2.0","id":1,"result":{"ok":1}}\n\n'],
    ['silence', ''],
  ]) {
    it(`fails its task with a reason when its stream turns to ${what}`, async () => {
      const { agent, url } = await world.publish({ middleware: breakOff(text) });
      const client = await connect(url, { key: world.key });
      const events = await collect(client.stream('hi'));
      expect(assemble(events).state).to.equal(TaskState.failed);
      const { status } = await client.get(events[0].task.id);
      expect(status.message.parts[0].text).to.match(/provider/i);
      expect(agent.requests.filter(({ body }) => body.params.message)).to.have.length(1);
    });
  }
});

describe('a slow provider', () => {
  const DELAY_MS = 400;
  const middleware = (_request, _response, next) => void sleep(DELAY_MS).then(next);

  async function send(world, streaming) {
    const { agent, url } = await world.publish({ middleware, streaming });
    const response = await post(url, call('message/send', sayLegacy('hi')), world.auth);
    return { agent, ...(await response.json()) };
  }

  describe('under a longer timeout', () => {
    const world = useWorld(undefined, { limits: { providerTimeoutSeconds: 15 } });
    for (const streaming of [true, false]) {
      it(`completes its task, ${streaming ? 'streamed' : 'polled'}`, async () => {
        expect((await send(world, streaming)).result.status.state).to.equal('completed');
      });
    }
  });

  describe('under a shorter timeout', () => {
    const world = useWorld(undefined, { limits: { providerTimeoutSeconds: DELAY_MS / 2000 } });
    for (const streaming of [true, false]) {
      it(`is blamed, and is not asked again, ${streaming ? 'streamed' : 'polled'}`, async () => {
        const { agent, error } = await send(world, streaming);
        expect(error.data).to.include({ code: 'provider_timeout', fault: 'provider' });
        const { body } = await world.gateway.as(world.key)(
          'GET',
          `/api/tasks/${error.data.taskId}`,
        );
        expect(body.status).to.equal('failed');
        expect(agent.requests.length).to.be.at.most(1);
      });
    }
  });
});
