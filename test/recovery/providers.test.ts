import { expect } from 'chai';
import type { RequestHandler, Response } from 'express';
import { TaskState } from '../../src/a2a/model.js';
import type { AgentOptions } from '../support/agents.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { begin, callAt, Reader, reasonOf, script, taskWith, TEN, TOLD } from './scene.js';

describe('a provider that falters', () => {
  let gateway: TestGateway;

  before(async () => {
    const limits = { providerAwaySeconds: 1, maxAgentConcurrency: 2, cardRefreshSeconds: 0.3 };
    gateway = await TestGateway.start(undefined, { limits });
    await gateway.agent('echo');
  });
  after(() => gateway.close());

  const agent = async (id: string, options: AgentOptions = {}) =>
    (await gateway.agent(id, { script, ...options })).provider;
  const send = (to: string, text: string, taskId?: string) =>
    callAt(gateway, `${to}/message:send`, request(text, { taskId }));

  for (const dialect of ['1.0', '0.3', '0.2'] as const) {
    it(`in ${dialect}, by ending its stream early and then cutting off, is followed`, async () => {
      const to = `early-${dialect.replace('.', '')}`;
      const responses: Response[] = [];
      const middleware: RequestHandler = (_, response, next) => {
        responses.push(response.on('error', () => {}));
        next();
      };
      const provider = await agent(to, { dialect, middleware });
      const reader = await (await Reader.send(gateway, 'ten a', { to })).untilChunk(3);
      responses.at(-1)?.end();
      provider.open('a 3');
      await reader.untilChunk(6);
      provider.dropConnections();
      provider.open('a 6');
      expect(await reader.untilEnd()).to.deep.include({ chunks: TEN, state: TaskState.completed });
      expect(provider.turns).to.have.length(1);
    });
  }

  it('by staying away fails its task with the reason', async () => {
    const provider = await agent('away');
    const reader = await (await Reader.send(gateway, 'ten a', { to: 'away' })).untilChunk(3);
    await provider.close();
    expect((await reader.untilEnd()).state).to.equal(TaskState.failed);
    const task = await taskWith(gateway, reader.taskId, { failure: 'provider_unreachable' });
    expect(reasonOf(task)).to.include('providerAwaySeconds').and.not.include('127.0.0.1');
    expect(task.artifacts[0].parts).to.have.length(3);
  });

  it('by forgetting a task fails it with the reason', async () => {
    const middleware: RequestHandler = ({ body }, response, next) => {
      if (body.method !== 'GetTask') return next();
      response.json({ jsonrpc: '2.0', id: body.id, error: { code: -32001, message: 'Who?' } });
    };
    const provider = await agent('forgetful', { middleware });
    const reader = await (await Reader.send(gateway, 'ten a', { to: 'forgetful' })).untilChunk(3);
    provider.dropConnections();
    const task = await taskWith(gateway, reader.taskId, { status: 'failed' });
    expect(reasonOf(task)).to.include('can no longer say');
  });

  it('by cutting off before its first word is not sent the message again', async () => {
    const provider = await agent('cut');
    const pending = send('cut', 'silent a');
    await provider.reached('a');
    provider.dropConnections();
    expect((await pending).status).to.equal(502);
    const id = String(provider.turns[0].headers['legate-task-id']);
    const task = await taskWith(gateway, id, { status: 'failed' });
    expect(reasonOf(task)).to.include('Outcome unknown');
    expect(provider.turns).to.have.length(1);
  });

  it('by cutting off an answer that it did get is followed to the end', async () => {
    const provider = await agent('asking', {
      async script(turn) {
        if (!turn.resumed) return turn.ask('Sure?');
        await turn.gate();
        turn.artifact('done');
      },
    });
    const { taskId } = await (await Reader.send(gateway, 'go', { to: 'asking' })).untilEnd();
    const pending = send('asking', 'yes', taskId);
    await provider.reached();
    provider.dropConnections();
    await pending;
    provider.open();
    await taskWith(gateway, taskId, { status: 'completed' });
    expect(provider.turns).to.have.length(2);
  });

  it('by asking for authorization again in the same words still answers the caller', async () => {
    await agent('insisting', {
      streaming: false,
      script: (turn) => turn.status(TaskState.authRequired),
    });
    const { task } = await (await send('insisting', 'go')).json();
    const again = await (await send('insisting', 'please', task.id)).json();
    expect(again).to.nested.include({ 'task.status.state': TaskState.authRequired });
  });

  it('by stalling is capped, and slows no other', async () => {
    const provider = await agent('stalled');
    const stalled = [send('stalled', 'hold a'), send('stalled', 'hold b')];
    await Promise.all([provider.reached('a'), provider.reached('b')]);
    const third = await send('stalled', 'hello');
    expect(third.status).to.equal(503);
    expect(await third.text()).to.include('maxAgentConcurrency');
    expect((await send('echo', 'hello')).status).to.equal(200);

    provider.open('a');
    provider.open('b');
    await Promise.all(stalled);
    expect((await send('stalled', 'hello')).status).to.equal(200);
    expect(provider.turns).to.have.length(3);
  });

  it('by failing again and again is left alone, until it is well', async () => {
    let isSick = false;
    const middleware: RequestHandler = (_, response, next) =>
      isSick ? response.sendStatus(500) : next();
    const provider = await agent('sick', { middleware });
    isSick = true;
    const before = provider.requests.length;
    const statuses = [];
    for (let n = 0; n < 12; n++) statuses.push((await send('sick', 'hello')).status);
    expect(statuses.slice(0, 5)).to.deep.equal([502, 502, 502, 502, 502]);
    expect(statuses).to.include(503);
    expect(provider.requests.length - before).to.equal(statuses.filter((s) => s === 502).length);

    isSick = false;
    await eventually(async () => expect((await send('sick', 'hello')).status).to.equal(200));
  });

  it('by losing its card keeps the last one, and a new card is picked up unasked', async () => {
    const provider = await agent('changing');
    const { card } = provider;
    const published = async () =>
      (await gateway.admin.api('GET', '/agents/changing/.well-known/agent-card.json')).body;
    provider.card = undefined;
    await eventually(() => expect(gateway.logs.join()).to.match(/"changing"[^}]*could not read/));
    expect((await published()).description).to.equal(card?.description);
    expect((await send('changing', 'hello')).status).to.equal(200);

    provider.card = { ...card, description: 'Something new.' };
    await eventually(async () => expect((await published()).description).to.include('new'));
  });
});

forEachStore('a deadline', (backend) => {
  it('ends tasks that work, wait or were never accepted, and tells their providers', async () => {
    const gateway = await TestGateway.start(backend, { limits: { taskDeadlineSeconds: 1 } });
    try {
      const echo = await gateway.agent('echo');
      const [working, waitingId, direct] = await Promise.all([
        Reader.send(gateway, 'hold'),
        begin(gateway, 'echo', 'ask'),
        gateway.admin.api('POST', '/api/tasks', { agentId: 'echo', description: 'Whenever.' }),
      ]);
      expect((await working.untilEnd()).state).to.equal(TaskState.failed);
      const overdue = { status: 'failed', failure: 'deadline_exceeded' };
      await taskWith(gateway, working.taskId, { ...overdue, ...TOLD });
      await taskWith(gateway, waitingId, { ...overdue, ...TOLD });
      await taskWith(gateway, direct.body.id, overdue);
      await echo.provider.received('cancel', 2);
    } finally {
      await gateway.close();
    }
  });
});
