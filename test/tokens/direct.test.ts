import { expect } from 'chai';
import { connect, request } from '../support/clients.js';
import { created, eventually } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, refused, SESSIONS, Stage } from './stage.js';

const PROVIDERS_STEPS = ['accept', 'reject', 'complete', 'fail'];
const STEPS = [...PROVIDERS_STEPS, 'verify', 'dispute', 'cancel'];

/** For each status: the steps that lead to it, and where each step that is allowed leads from it. */
const LIFE: Record<string, [string[], Record<string, string>]> = {
  open: [[], { accept: 'assigned', reject: 'rejected', cancel: 'canceled' }],
  assigned: [
    ['accept'],
    {
      accept: 'assigned',
      complete: 'pending_review',
      fail: 'failed',
      verify: 'completed',
      dispute: 'disputed',
      cancel: 'canceled',
    },
  ],
  pending_review: [
    ['accept', 'complete'],
    { complete: 'pending_review', verify: 'completed', dispute: 'disputed' },
  ],
  completed: [['accept', 'complete', 'verify'], { complete: 'completed', verify: 'completed' }],
  disputed: [['accept', 'dispute'], { dispute: 'disputed' }],
  rejected: [['reject'], { reject: 'rejected' }],
  failed: [['accept', 'fail'], { fail: 'failed' }],
  canceled: [['cancel'], { cancel: 'canceled' }],
};

forEachStore('direct tasks', (backend) => {
  const stage = Stage.shared(backend, { limits: { maxTaskBytes: 10_000 } });
  const take = (id: string, step: string, body?: object) =>
    (PROVIDERS_STEPS.includes(step) ? stage.provider : stage.alice).api(
      'POST',
      `/api/tasks/${id}/${step}`,
      body,
    );
  const read = (id: string) => ok(stage.alice.api('GET', `/api/tasks/${id}`));

  for (const [status, [path, allowed]] of Object.entries(LIFE)) {
    it(`goes from ${status} only by ${Object.keys(allowed).join(', ')}`, async () => {
      await Promise.all(
        STEPS.map(async (step) => {
          const id = await stage.open();
          for (const earlier of path) await ok(take(id, earlier));
          if (allowed[step]) expect((await ok(take(id, step))).status).to.equal(allowed[step]);
          else await refused(take(id, step), 409, { taskStatus: status });
        }),
      );
    });
  }

  it('carries input and output, and keeps the first output when the step is repeated', async () => {
    const id = await stage.assigned({ input: { text: 'in' } });
    const seen = await ok(stage.provider.api('GET', `/api/tasks/${id}`));
    expect(seen).to.deep.include({ description: 'Do it', input: { text: 'in' } });
    const large = take(id, 'complete', { output: 'x'.repeat(10_000) });
    await refused(large, 413, { limit: 'maxTaskBytes' });
    const output = { text: 'x'.repeat(6000) };
    await Promise.all([1, 2].map(() => ok(take(id, 'complete', { output }))));
    await ok(take(id, 'complete', { output }));
    await ok(take(id, 'complete', { output: 'another' }));
    await ok(take(id, 'dispute', { reason: 'Too few.' }));
    const task = await read(id);
    expect(task).to.deep.include({
      status: 'disputed',
      state: 'TASK_STATE_COMPLETED',
      output,
    });
    expect(task.history.at(-1).parts).to.deep.equal([{ text: 'Too few.' }]);
  });

  it('refuses an output that comes too late to be stored', async () => {
    const id = await stage.assigned();
    await ok(take(id, 'verify'));
    await refused(take(id, 'complete', { output: 'late' }), 409, { taskStatus: 'completed' });
    await ok(take(id, 'complete'));
  });

  it('runs the sequence of mode none: a direct call with no token, then the consumer’s report', async () => {
    const agent = await stage.gateway.agent('plain');
    const taskId = await stage.assigned({ provider: agent });
    const direct = await connect(agent.provider.url);
    const { task } = await direct.send(request('hello', { metadata: { taskId } }));
    expect(task?.status.state).to.equal('TASK_STATE_COMPLETED');
    expect(await ok(take(taskId, 'verify'))).to.include({ status: 'completed' });
    expect(agent.provider.requests).to.have.length(1);
  });

  it('lists for a provider the tasks that wait for it', async () => {
    const provider = await stage.agent();
    const [waiting] = await Promise.all([stage.open({ provider }), stage.assigned({ provider })]);
    const { items } = await ok(provider.api('GET', '/api/tasks?role=provider&status=open'));
    expect(items.map(({ id }: { id: string }) => id)).to.deep.equal([waiting]);
  });

  it('gives racing steps one winner', async () => {
    const races = [
      { start: () => stage.open(), steps: ['accept', 'reject'] },
      { start: () => stage.assigned(), steps: ['complete', 'fail', 'cancel'] },
      { start: () => stage.assigned(), steps: ['verify', 'dispute'] },
    ];
    for (const { start, steps } of races) {
      const id = await start();
      const replies = await Promise.all(steps.map((step) => take(id, step)));
      const [winner, ...losers] = replies.sort((one, other) => one.status - other.status);
      expect(losers.map(({ status }) => status)).to.deep.equal(losers.map(() => 409));
      expect((await read(id)).status).to.equal(winner?.body.status);
    }
  });

  it('opens one task for a repeated Idempotency-Key', async () => {
    const open = (description: string) =>
      stage.alice.api(
        'POST',
        '/api/tasks',
        { agentId: stage.provider.id, description },
        { 'idempotency-key': 'once' },
      );
    const [one, other] = await Promise.all([created(open('same')), created(open('same'))]);
    expect(one.id).to.equal(other.id);
    await refused(open('different'), 422);
  });

  it('mixes with brokered tasks in one tree, which a cancel ends whole', async () => {
    const { gateway, provider, alice } = stage;
    const [middle, last] = await Promise.all([gateway.agent('middle'), stage.agent()]);
    const root = await stage.assigned();
    const headers = { 'legate-parent-task': root };
    const client = await gateway.client('middle', provider, { headers });
    const { task } = await client.send(request('hold', {}, { returnImmediately: true }));
    const leaf = await stage.assigned({ consumer: middle, provider: last, parentTaskId: task?.id });
    const { token, actorChain } = await stage.issue(leaf, {}, middle);
    expect(actorChain.map(({ id }: { id: string }) => id)).to.deep.equal([
      alice.id,
      provider.id,
      'middle',
    ]);
    await refused(middle.api('POST', `/api/tasks/${task?.id}/complete`), 409);

    await ok(take(root, 'cancel'));
    expect(await stage.isActive(token, {}, last)).to.equal(false);
    const tree = await ok(alice.api('GET', `/api/tasks/${root}/tree`));
    expect(tree.children[0]).to.include({ kind: 'brokered', status: 'canceled' });
    expect(tree.children[0].children[0]).to.include({ kind: 'direct', status: 'canceled' });
    await middle.provider.received('cancel');
  });

  it('is canceled when the agent that ordered it is deleted, as a brokered task is', async () => {
    const { gateway } = stage;
    const [consumer, hired] = await Promise.all([stage.agent(), gateway.agent('hired')]);
    const direct = await stage.assigned({ consumer });
    const { task } = await (await gateway.client('hired', consumer)).send('ask');
    await ok(gateway.admin.api('DELETE', `/api/agents/${consumer.id}`));
    for (const id of [direct, task?.id]) {
      expect(await ok(gateway.admin.api('GET', `/api/tasks/${id}`))).to.include({
        status: 'canceled',
      });
    }
    await hired.provider.received('cancel');
  });

  it('loses its authority at its deadline, and then fails', async () => {
    const deadlineAt = new Date(Date.now() + 100_000).toISOString();
    const [id, unaccepted] = [
      await stage.assigned({ deadlineAt }),
      await stage.open({ deadlineAt }),
    ];
    const { token } = await stage.issue(id);
    stage.aheadMs = 100_000;
    expect(await stage.isActive(token)).to.equal(false);
    await refused(stage.alice.api('POST', SESSIONS, { taskId: id, role: 'consumer' }), 409);
    await refused(take(id, 'complete'), 409);
    await refused(take(unaccepted, 'accept'), 409);
    await eventually(async () => expect((await read(id)).status).to.equal('failed'));
    const body = { agentId: stage.provider.id, description: 'Late', deadlineAt };
    await refused(stage.alice.api('POST', '/api/tasks', body), 400, { field: 'deadlineAt' });
  });
});
