import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { collect, failureOf, textsOf } from './reading.js';

forEachStore('brokering messages', (backend) => {
  let gateway, user, echo, client;

  before(async () => {
    gateway = await TestGateway.start(backend, { limits: { maxTaskBytes: 50_000 } });
    user = await gateway.user();
    echo = await gateway.agent('echo');
    client = await gateway.client('echo', user);
  });
  after(() => gateway.close());

  it('answers a blocking message with the finished task, under ids of its own', async () => {
    const { task } = await client.send('hello');
    const turn = echo.provider.turns.at(-1);
    expect(task.status.state).to.equal(TaskState.completed);
    expect(textsOf(task)).to.deep.equal(['hello']);
    expect(turn.headers['legate-task-id']).to.equal(task.id);
    expect(client.responses.at(-1).text)
      .to.not.include(turn.taskId)
      .and.not.include(turn.contextId);
    expect(await client.get(task.id)).to.deep.equal(task);
  });

  it('passes a message-only reply on as a message, and still records a task', async () => {
    const { message } = await client.send('reply');
    const taskId = client.responses.at(-1).headers.get('legate-task-id');
    expect(message.parts).to.deep.equal([{ text: 'reply' }]);
    expect(message.taskId).to.equal(undefined);
    expect((await collect(client.stream('reply'))).map(Object.keys)).to.deep.equal([['message']]);
    expect((await user.api('GET', `/api/tasks/${taskId}`)).body.status).to.equal('completed');
  });

  it('streams each chunk once, and stores the artifact whole', async () => {
    const events = await collect(client.stream('chunks 50'));
    const chunks = Array.from({ length: 50 }, (_, at) => `chunk ${at + 1}`);
    expect(
      events.flatMap((event) => event.artifactUpdate?.artifact.parts[0].text ?? []),
    ).to.deep.equal(chunks);
    expect(textsOf(await client.get(events[0].task.id))).to.deep.equal(chunks);
  });

  it('returns at once when asked to, and finishes the task by itself', async () => {
    const { task } = await client.send(request('hold later', {}, { returnImmediately: true }));
    expect(task.status.state).to.be.oneOf([TaskState.submitted, TaskState.working]);
    const events = client.subscribe(task.id);
    expect((await events.next()).value.task.id).to.equal(task.id);
    echo.provider.open('later');
    expect((await collect(events)).at(-1).statusUpdate.status.state).to.equal(TaskState.completed);
  });

  for (const streaming of [true, false]) {
    it(`carries questions and answers to a provider that ${streaming ? 'streams' : 'does not stream'}`, async () => {
      const { id, provider } = await gateway.agent(`asker-${streaming}`, { streaming });
      const asker = await gateway.client(id, user);
      const { task } = await asker.send('ask');
      const again = await asker.send(request('ask', { taskId: task.id }));
      const done = await asker.send(request('the answer', { taskId: task.id }));
      expect([task, again.task].map(({ status }) => status.state)).to.deep.equal(
        Array(2).fill(TaskState.inputRequired),
      );
      expect(done.task).to.include({ id: task.id, contextId: task.contextId });
      expect(textsOf(done.task)).to.deep.equal(['the answer']);
      expect(done.task.history.map(({ parts }) => parts[0].text)).to.deep.equal([
        'ask',
        'What next?',
        'ask',
        'What next?',
        'the answer',
      ]);
      expect(new Set(provider.turns.map(({ taskId }) => taskId)).size).to.equal(1);
    });
  }

  it('leaves a task waiting when its answer cannot be delivered', async () => {
    const { provider } = await gateway.agent('flaky');
    const flaky = await gateway.client('flaky', user);
    const { task } = await flaky.send('ask');
    await provider.close();
    await failureOf(flaky.send(request('lost', { taskId: task.id })));
    const waiting = await flaky.get(task.id);
    expect(waiting.status.state).to.equal(TaskState.inputRequired);
    await provider.reopen();
    const done = await flaky.send(request('kept', { taskId: task.id }));
    expect(done.task.history.map(({ parts }) => parts[0].text)).to.deep.equal([
      'ask',
      'What next?',
      'kept',
    ]);
  });

  it('refuses a message to a finished task, or in the wrong context', async () => {
    const { task: finished } = await client.send('hello');
    const { task: waiting } = await client.send('ask');
    expect(await failureOf(client.send(request('more', { taskId: finished.id })))).to.include(
      'it is completed',
    );
    expect(
      await failureOf(client.send(request('more', { taskId: waiting.id, contextId: 'other' }))),
    ).to.include('message.contextId');
  });

  it('continues a context under the provider’s own id for it', async () => {
    const { task } = await client.send('first');
    const { task: next } = await client.send(
      request('second', { contextId: task.contextId, referenceTaskIds: [task.id] }),
    );
    const [first, second] = echo.provider.turns.slice(-2);
    expect(next.contextId).to.equal(task.contextId);
    expect(second.contextId).to.equal(first.contextId);
    expect(second.message.referenceTaskIds).to.deep.equal([first.taskId]);
  });

  it('lists a context with the task that opened it, to its consumer alone', async () => {
    const { task: opener } = await client.send('ask');
    const { contextId } = opener;
    const { task: next } = await client.send(request('more', { contextId }));
    const list = async (query = '', caller = user) => {
      const path = `/agents/echo/tasks?contextId=${contextId}${query}`;
      const { body } = await caller.api('GET', path, undefined, { 'a2a-version': '1.0' });
      return { ...body, ids: body.tasks.map(({ id }) => id) };
    };
    const first = await list('&pageSize=1');
    const second = await list(`&pageSize=1&pageToken=${first.nextPageToken}`);
    expect([...first.ids, ...second.ids]).to.have.members([next.id, opener.id]);
    expect(second).to.include({ totalSize: 2, nextPageToken: '' });
    expect((await list(`&status=${TaskState.completed}`)).ids).to.deep.equal([next.id]);
    expect((await list(`&status=${TaskState.inputRequired}`)).ids).to.deep.equal([opener.id]);
    expect(await list('', await gateway.user())).to.deep.include({ ids: [], totalSize: 0 });
  });

  it('never lets two consumers share a context upstream', async () => {
    const other = await gateway.client('echo', await gateway.user());
    const { task } = await client.send('mine');
    const taken = echo.provider.turns.at(-1).contextId;
    for (const contextId of [task.contextId, taken]) {
      expect((await other.send(request('theirs', { contextId }))).task.contextId).to.equal(
        contextId,
      );
      expect(echo.provider.turns.at(-1).contextId).to.not.equal(taken);
    }
  });

  it('fails a task that outgrows maxTaskBytes, and tells its provider', async () => {
    const script = async (turn) => {
      for (let n = 0; n < 10; n++) turn.artifact('x'.repeat(10_000), { append: n > 0 });
      await turn.gate();
    };
    const { provider } = await gateway.agent('wordy', { script });
    const { task } = await (await gateway.client('wordy', user)).send('go');
    expect(task.status.state).to.equal(TaskState.failed);
    expect(task.status.message.parts[0].text).to.include('maxTaskBytes');
    await provider.received('cancel');
  });

  it('lists a consumer’s own tasks, newest first, in pages', async () => {
    const lister = await gateway.user();
    const own = await gateway.client('echo', lister);
    const ids = [];
    for (const text of ['one', 'ask', 'three']) ids.unshift((await own.send(text)).task.id);
    const list = async (query) =>
      (await lister.api('GET', `/agents/echo/tasks?${query}`, undefined, { 'a2a-version': '1.0' }))
        .body;
    const first = await list('pageSize=2');
    const second = await list(`pageSize=2&pageToken=${first.nextPageToken}`);
    expect([...first.tasks, ...second.tasks].map(({ id }) => id)).to.deep.equal(ids);
    expect(second).to.include({ nextPageToken: '', totalSize: 3 });
    expect(first.tasks[0].artifacts).to.equal(undefined);
    expect(
      (await list(`status=${TaskState.inputRequired}`)).tasks.map(({ id }) => id),
    ).to.deep.equal([ids[1]]);
  });

  it('says that an agent without an address takes only direct tasks', async () => {
    await gateway.register({
      id: 'offline',
      manifest: {
        apiVersion: 'ossa/v0.5.0',
        kind: 'Agent',
        metadata: { name: 'offline' },
        spec: { role: 'x' },
      },
    });
    expect(await failureOf((await gateway.client('offline', user)).send('hello'))).to.include(
      'has no address',
    );
  });

  it('fails the task, and names it, when the provider is down', async () => {
    const { provider } = await gateway.agent('gone');
    await provider.close();
    const { body } = await user.api('POST', '/agents/gone/message:send', request('hello'), {
      'a2a-version': '1.0',
    });
    const { taskId, fault } = body.error.details[0].metadata;
    expect(fault).to.equal('provider');
    await eventually(async () => {
      expect((await user.api('GET', `/api/tasks/${taskId}`)).body).to.include({
        status: 'failed',
        failure: 'provider_unreachable',
      });
    });
  });
});
