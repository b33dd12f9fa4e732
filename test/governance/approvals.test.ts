import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { created, eventually } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, ok, ossa, PAY_NEEDS_APPROVAL, Stage, tally, under } from './stage.js';

forEachStore('approvals', (backend) => {
  const stage = new Stage(backend);
  let ann, approver, desk;
  before(async () => {
    ann = await stage.gateway.user('ann', ['execute:task', 'delegate:task', 'approve:task']);
    approver = await stage.gateway.user('approver', ['approve:task']);
    desk = await stage.agent(ossa(PAY_NEEDS_APPROVAL), {
      executionAuth: { mode: 'platform_token' },
    });
  });
  const ask = async (say = 'refund 12') =>
    (await stage.send(ann, desk, { say, skillId: 'pay' })).task;
  const decide = (caller, id: string, action = 'approve', body?: object) =>
    caller.api('POST', `/api/approvals/${id}/${action}`, body);
  const waiting = async (caller, query = '') =>
    (await ok(caller.api('GET', `/api/approvals?${query}`))).items;
  const heard = (id: string) =>
    stage.provider.requests.filter(({ headers }) => headers['legate-task-id'] === id);

  it('holds a task in auth-required, with no tokens, until a person approves it', async () => {
    const task = await ask();
    expect(task.status.state).to.equal(TaskState.authRequired);
    expect((await ok(ann.api('GET', `/api/tasks/${task.id}`))).status).to.equal('open');
    const session = await desk.api('POST', '/api/execution/sessions', {
      taskId: task.id,
      role: 'provider',
    });
    expect(session.status).to.equal(409);
    expect((await stage.send(ann, desk, { taskId: task.id })).error.message).to.include(
      'waiting for approval',
    );
    const [shown] = await waiting(approver);
    expect(shown).to.deep.include({
      taskId: task.id,
      skillId: 'pay',
      parts: [{ text: 'refund 12' }],
      mayDecide: true,
    });
    expect(heard(task.id)).to.deep.equal([]);

    await ok(decide(approver, task.id, 'approve', { reason: 'Checked.' }));
    await eventually(async () =>
      expect((await ok(ann.api('GET', `/api/tasks/${task.id}`))).status).to.equal('completed'),
    );
    expect(await waiting(approver)).to.deep.equal([]);
    const trail = await stage.audit(`taskId=${task.id}&type=approval`);
    expect(trail.map(({ type, actor, details }) => [type, actor.id, details.reason])).to.deep.equal(
      [
        ['approval.requested', ann.id, undefined],
        ['approval.granted', approver.id, 'Checked.'],
      ],
    );
  });

  it('rejects a denied task with the reason, and never tells the provider', async () => {
    const task = await ask();
    await ok(decide(stage.admin, task.id, 'deny', { reason: 'Too much.' }));
    const after = await ok(ann.api('GET', `/api/tasks/${task.id}`));
    expect([after.status, after.statusMessage.parts[0].text]).to.deep.equal([
      'rejected',
      'Approval was denied: Too much.',
    ]);
    expect((await decide(approver, task.id)).status).to.equal(409);
    expect(heard(task.id)).to.deep.equal([]);
  });

  it('holds a message that names no skill, and not one that names another', async () => {
    const { task } = await stage.send(ann, desk);
    expect(task.status.state).to.equal(TaskState.authRequired);
    await ok(ann.api('POST', `/api/tasks/${task.id}/cancel`));
    expect(await waiting(approver)).to.deep.equal([]);
    const read = await stage.send(ann, desk, { skillId: 'read', say: 'ask' });
    expect(read.task.status.state).to.equal(TaskState.inputRequired);
    expect(
      (await stage.send(ann, desk, { taskId: read.task.id, skillId: 'pay' })).error.message,
    ).to.include('Start a new task');
    expect((await decide(approver, read.task.id)).status).to.equal(404);
  });

  it('lets no requester decide: not the sender, nor anyone above it, nor an agent’s owner', async () => {
    const scopes = ['execute:task', 'delegate:task', 'register:agent', 'approve:task'];
    const owner = await stage.gateway.user('owner', scopes);
    const planner = await stage.agent(asm(), {}, owner);
    const root = await stage.open(ann, planner);
    const { task } = await stage.send(planner, desk, { ...under(root), skillId: 'pay' });
    const stranger = await stage.gateway.user();
    const statuses = [];
    for (const caller of [planner, ann, owner, desk, stranger])
      statuses.push((await decide(caller, task.id)).status);
    expect(statuses).to.deep.equal([403, 403, 403, 403, 404]);
    expect((await waiting(ann))[0]).to.include({ taskId: task.id, mayDecide: false });
    expect([await waiting(stranger), await waiting(desk)]).to.deep.equal([[], []]);

    const own = await stage.send(stage.admin, desk, { skillId: 'pay' });
    expect((await decide(stage.admin, own.task.id)).body.detail).to.include(
      'someone else must decide',
    );
    await ok(decide(approver, own.task.id, 'deny'));
    await ok(ann.api('POST', `/api/tasks/${root}/cancel`));
    expect(await waiting(approver)).to.deep.equal([]);
  });

  it('takes one of many simultaneous decisions, on any replica', async () => {
    const task = await ask();
    const replies = await Promise.all(
      ['approve', 'approve', 'approve', 'deny', 'deny', 'approve'].map((action, at) =>
        decide({ api: (at % 2 ? stage.other : stage.gateway).as(approver.key) }, task.id, action),
      ),
    );
    expect(tally(replies)).to.deep.equal({ 200: 1, 409: 5 });
    expect(await stage.audit(`taskId=${task.id}&type=approval`)).to.have.length(2);
  });

  it('keeps a direct task from being accepted until the agent’s owner approves', async () => {
    const owner = await stage.owner();
    const agent = await stage.agent(ossa(PAY_NEEDS_APPROVAL), {}, owner);
    const { id } = await created(
      ann.api('POST', '/api/tasks', { agentId: agent.id, description: 'Pay.', skillId: 'pay' }),
    );
    expect((await agent.api('POST', `/api/tasks/${id}/accept`)).status).to.equal(409);
    await ok(decide(owner, id));
    await ok(agent.api('POST', `/api/tasks/${id}/accept`));
  });

  it('lets a task go only while its consumer may still call the agent', async () => {
    const bob = await stage.gateway.user('bob');
    const agent = await stage.agent(ossa(PAY_NEEDS_APPROVAL));
    const { task } = await stage.send(bob, agent, { skillId: 'pay' });
    const change = (path: string, body: object) => ok(stage.admin.api('PATCH', path, body));
    const expectRefusal = async () => {
      const { status, body } = await decide(stage.admin, task.id);
      expect(status).to.equal(403);
      expect(body.detail).to.include('no longer call the agent');
    };

    await change(`/api/agents/${agent.id}`, { visibility: 'private' });
    await expectRefusal();
    await change(`/api/agents/${agent.id}`, { allowedCallers: [bob.id] });
    await change(`/api/users/${bob.id}`, { disabled: true });
    await expectRefusal();
    expect(heard(task.id)).to.deep.equal([]);

    await change(`/api/users/${bob.id}`, { disabled: false });
    await ok(decide(stage.admin, task.id));
    await eventually(() => expect(heard(task.id)).to.have.length(1));
  });

  it('pages through what waits', async () => {
    const ids = [(await ask()).id, (await ask()).id, (await ask()).id];
    const first = await ok(approver.api('GET', '/api/approvals?limit=2'));
    const second = await ok(
      approver.api('GET', `/api/approvals?limit=2&cursor=${first.nextCursor}`),
    );
    expect([...first.items, ...second.items].map(({ taskId }) => taskId)).to.have.members(ids);
    expect(second.nextCursor).to.equal(null);
    expect(await waiting(approver, 'agentId=another')).to.deep.equal([]);
  });
});
