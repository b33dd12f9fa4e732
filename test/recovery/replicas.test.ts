import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { textsOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway, type PublishedAgent } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { redisBackend } from '../support/stores.js';
import { begin, callAt, Reader, script, taskWith, TEN, TOLD } from './scene.js';

describeWithRedis('replicas on one Redis', () => {
  let first: TestGateway;
  let second: TestGateway;
  let echo: PublishedAgent;

  before(async () => {
    first = await TestGateway.start(redisBackend, { limits: { maxSubscriberBytes: 1_000_000 } });
    second = await first.replica();
    echo = await first.agent('echo', { script });
  });
  after(() => first.close());

  it('give every subscriber the same events, under the same ids', async () => {
    const sender = await (await Reader.send(first, 'ten same')).untilChunk(3);
    const others = await Promise.all(
      [first, second, second].map((site) => Reader.subscribe(site, sender.taskId)),
    );
    const rest = sender.frames.length;
    echo.provider.open('same 3');
    echo.provider.open('same 6');
    await sender.untilEnd();
    for (const other of others) {
      expect((await other.untilEnd()).chunks).to.deep.equal(TEN);
      expect(other.frames.slice(1)).to.deep.equal(sender.frames.slice(rest));
    }
    const task = await (await second.client('echo', first.admin)).get(sender.taskId);
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('resume a stream after any Last-Event-ID, even when the task is over', async () => {
    const whole = await (await Reader.send(first, 'chunks 10')).untilEnd();
    for (const [at, { id }] of whole.frames.entries()) {
      const resumed = await (await Reader.subscribe(second, whole.taskId, id)).untilEnd();
      expect(resumed.frames.slice(1)).to.deep.equal(whole.frames.slice(at + 1));
      expect(resumed).to.deep.include({ chunks: TEN, state: TaskState.completed });
    }
    for (const bad of ['9999', '-1', 'x']) {
      const headers = { 'last-event-id': bad };
      const response = await callAt(second, `echo/tasks/${whole.taskId}:subscribe`, {}, headers);
      expect(await response.text()).to.include('Last-Event-ID');
      expect(response.status).to.equal(400);
    }
  });

  it('take an answer to a question that the other asked, after its token expired', async () => {
    const executionAuth = { mode: 'platform_token', tokenTtlSeconds: 1 };
    const asker = await first.agent('asker', {}, { executionAuth });
    const isActive = async (turn: number) => {
      const token = asker.provider.turns[turn].headers.authorization?.split(' ')[1];
      return (await asker.api('POST', '/api/execution/sessions/introspect', { token })).body.active;
    };
    const { task } = await (await first.client('asker', first.admin)).send('ask');
    await eventually(async () => expect(await isActive(0)).to.equal(false));

    const client = await second.client('asker', first.admin);
    const answered = await client.send(request('yes', { taskId: task?.id }));
    expect(answered.task).to.include({ id: task?.id });
    expect(answered.task?.status.state).to.equal(TaskState.completed);
    const [question, answer] = asker.provider.turns;
    expect(answer).to.include({ taskId: question.taskId, contextId: question.contextId });
    expect(answer.headers.authorization).not.to.equal(question.headers.authorization);
  });

  it('cancel a task that the other carries', async () => {
    const reader = await (await Reader.send(first, 'ten canceled')).untilChunk(3);
    await (await second.client('echo', first.admin)).cancel(reader.taskId);
    expect((await reader.untilEnd()).state).to.equal(TaskState.canceled);
    await taskWith(second, reader.taskId, TOLD);
    expect(echo.provider.turns.at(-1)?.signal.aborted).to.equal(true);
  });

  it('notice a cancel although the first read of it fails', async () => {
    const reader = await (await Reader.send(first, 'ten unread')).untilChunk(3);
    const { journal } = first.inside;
    const read = journal.read.bind(journal);
    let hasFailed = false;
    journal.read = async (id) => {
      const stored = await read(id);
      if (hasFailed || id !== reader.taskId || !stored?.value.endedAt) return stored;
      hasFailed = true;
      throw new LegateError('store_unavailable', 'The store is out of reach.');
    };
    await eventually(async () => {
      const { body } = await second.admin.api('POST', `/api/tasks/${reader.taskId}/cancel`);
      expect(body.status).to.equal('canceled');
    });
    expect((await reader.untilEnd()).state).to.equal(TaskState.canceled);
    expect(hasFailed).to.equal(true);
  });

  it('make one task of an Idempotency-Key that reaches both at once', async () => {
    const headers = { 'idempotency-key': 'once' };
    const sites = [first, second, first, second, first, second];
    const readers = await Promise.all(
      sites.map(async (site) => (await Reader.send(site, 'chunks 10', { headers })).untilEnd()),
    );
    const { taskId } = readers[0];
    for (const reader of readers) expect(reader).to.deep.include({ taskId, chunks: TEN });
    const turns = echo.provider.turns.filter((turn) => turn.headers['legate-task-id'] === taskId);
    expect(turns).to.have.length(1);

    const other = await callAt(second, 'echo/message:send', request('something else'), headers);
    expect(other.status).to.equal(422);
    const { key } = await first.user();
    const theirs = { ...headers, authorization: `Bearer ${key}` };
    expect(await begin(second, 'echo', 'chunks 10', theirs)).not.to.equal(taskId);
  });

  it('send a repeated answer only once', async () => {
    const { taskId } = await (await Reader.send(first, 'ask')).untilEnd();
    const answers = await Promise.all(
      [first, second, first].map(async (site) => {
        const headers = { 'idempotency-key': 'answer' };
        const body = request('the answer', { taskId });
        return (await callAt(site, 'echo/message:send', body, headers)).json();
      }),
    );
    for (const answer of answers) {
      expect(answer).to.nested.include({ 'task.status.state': TaskState.completed });
    }
    expect(echo.provider.turns.filter(({ text }) => text === 'the answer')).to.have.length(1);
  });

  it('cut off a subscriber that does not read, and delay nobody for it', async () => {
    const count = 30;
    const { provider } = await first.agent('flood', {
      async script(turn) {
        turn.working();
        for (let n = 1; n <= count; n++) {
          await turn.gate(String(n));
          turn.artifact('x'.repeat(500_000));
        }
      },
    });
    const options = { to: 'flood', headers: { 'idempotency-key': 'flood' } };
    const slow = await Reader.send(first, 'go', options);
    const quick = await Reader.send(first, 'go', options);
    for (let n = 1; n <= count; n++) {
      provider.open(String(n));
      await quick.untilChunk(n);
    }
    expect((await quick.untilEnd()).state).to.equal(TaskState.completed);
    expect((await slow.untilEnd()).error?.message).to.include('maxSubscriberBytes');
    expect(slow.chunks.length).to.be.below(count);
  });
});
