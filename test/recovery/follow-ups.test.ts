import { expect } from 'chai';
import type { RequestHandler } from 'express';
import { TaskState } from '../../src/a2a/model.js';
import { deferred } from '../a2a/raw.js';
import { textsOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { redisBackend } from '../support/stores.js';
import { callAt, Reader, script, taskWith, TEN } from './scene.js';

describeWithRedis('a further message, when things go wrong around it', () => {
  let gateway: TestGateway;

  before(async () => {
    gateway = await TestGateway.start(redisBackend);
  });
  after(() => gateway.close());

  const send = (site: TestGateway, to: string, text: string, taskId: string) =>
    callAt(site, `${to}/message:send`, request(text, { taskId }));

  /** An agent whose first request with the text `lost` never gets to its SDK. */
  async function lossyAgent(id: string, lose: RequestHandler) {
    const middleware: RequestHandler = (call, response, next) =>
      call.body.params?.message?.parts[0].text === 'lost' ? lose(call, response, next) : next();
    const { provider } = await gateway.agent(id, { middleware });
    const { taskId } = await (await Reader.send(gateway, 'ask', { to: id })).untilEnd();
    return { provider, taskId };
  }

  async function expectOpenQuestion(to: string, taskId: string) {
    await eventually(async () => {
      const task = await taskWith(gateway, taskId, { state: TaskState.inputRequired });
      expect(JSON.stringify(task.history)).not.to.include('lost');
    });
    const answer = await (await send(gateway, to, 'again', taskId)).json();
    expect(answer).to.nested.include({ 'task.status.state': TaskState.completed });
  }

  it('is withdrawn if its replica went, and the provider never got it', async () => {
    const swallowed = deferred();
    const { provider, taskId } = await lossyAgent('deaf', () => swallowed.resolve());
    const doomed = await gateway.replica();
    const pending = send(doomed, 'deaf', 'lost', taskId);
    await swallowed.promise;
    await doomed.stop();
    expect((await pending).status).to.equal(503);
    await expectOpenQuestion('deaf', taskId);
    expect(provider.turns.map(({ text }) => text)).to.deep.equal(['ask', 'again']);
  });

  it('is withdrawn if its connection was cut, and the provider never got it', async () => {
    const { taskId } = await lossyAgent('cutting', (_, response) => response.destroy());
    expect((await send(gateway, 'cutting', 'lost', taskId)).status).to.equal(502);
    await expectOpenQuestion('cutting', taskId);
  });

  it('is followed to its result if its replica went after the provider got it', async () => {
    const { provider } = await gateway.agent('slow', { streaming: false });
    const { taskId } = await (await Reader.send(gateway, 'ask', { to: 'slow' })).untilEnd();
    const doomed = await gateway.replica();
    const pending = send(doomed, 'slow', 'hold', taskId);
    await provider.reached();
    await doomed.stop();
    await pending;
    provider.open();
    expect(textsOf(await taskWith(gateway, taskId, { status: 'completed' }))).to.eql(['hold']);
    expect(provider.turns).to.have.length(2);
  });

  it('moves a working task to another replica without harm to its stream', async () => {
    // The SDKs garble a task that runs twice at once, so this agent just streams the one run again.
    const middleware: RequestHandler = ({ body }, _, next) => {
      const id = body.params?.message?.taskId;
      if (id) Object.assign(body, { method: 'SubscribeToTask', params: { id } });
      next();
    };
    const { provider } = await gateway.agent('busy', { script, middleware });
    const reader = await (await Reader.send(gateway, 'ten a', { to: 'busy' })).untilChunk(3);
    const pending = send(await gateway.replica(), 'busy', 'hurry', reader.taskId);
    await provider.received('stream', 2);
    provider.open('a 3');
    provider.open('a 6');
    expect(await reader.untilEnd()).to.deep.include({ chunks: TEN, state: TaskState.completed });
    expect((await pending).status).to.equal(200);
  });
});
