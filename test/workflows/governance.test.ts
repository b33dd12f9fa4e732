import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { ok, ossa, PAY_NEEDS_APPROVAL } from '../governance/stage.js';
import { startAgent } from '../support/agents.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { sqliteBackend } from '../support/stores.js';
import { appends, BUILDER_SCOPES, outcome, publish, refusal, run, sequence } from './stage.js';

const POLICIES = `
  permit (principal, action, resource);
  @id("no-users") forbid (principal is User, action, resource == Agent::"vault")
    unless { principal == User::"admin" };
  @id("staff") forbid (principal is User, action, resource)
    when { resource.tags.contains("staff") && principal != User::"admin" };
`;

describe('a workflow under governance', () => {
  let gateway: TestGateway;
  let user: Identity;

  before(async () => {
    const policiesDir = temporaryFolder();
    await writeFile(path.join(policiesDir, 'rules.cedar'), POLICIES);
    gateway = await TestGateway.start(sqliteBackend, {
      policiesDir,
      limits: { maxTasksPerMinute: 4 },
    });
    user = await gateway.user('user', BUILDER_SCOPES);
  });
  after(() => gateway.close());

  it('is no way around a policy that forbids its caller or its owner an agent', async () => {
    const { provider } = await gateway.agent('vault', { script: appends('vault') });
    const runAs = async (id: string, owner: Identity, caller: Identity) =>
      outcome(
        await run(
          await publish(gateway, { id, composition: sequence('vault'), owner, caller }),
          'go',
        ),
      );
    expect(await runAs('admins', gateway.admin, user)).to.match(/FAILED: Step 1.*no-users/);
    expect(await runAs('users', user, gateway.admin)).to.match(/FAILED: Step 1.*no-users/);
    expect(provider.turns).to.eql([]);
    expect(await runAs('allowed', gateway.admin, gateway.admin)).to.eql([{ text: 'go vault' }]);
  });

  it('counts a refused message against its caller’s limit', async () => {
    const caller = await gateway.user();
    const client = await publish(gateway, { id: 'void', composition: sequence('absent'), caller });
    // A minute may end on the way, and the count start again.
    const reasons = await Promise.all(Array.from({ length: 9 }, () => refusal(run(client, 'go'))));
    expect(reasons.join()).to.include('Step 1 (absent)').and.include('maxTasksPerMinute');
  });

  /** Runs a workflow of the admin's whose one step, a private agent, needs approval. */
  async function heldStep(id: string) {
    const caller = await gateway.user();
    const provider = gateway.own(await startAgent({ script: appends('paid') }));
    await gateway.register({
      id,
      url: provider.url,
      manifest: ossa(PAY_NEEDS_APPROVAL),
      visibility: 'private',
      allowedCallers: [caller.id],
    });
    const client = await publish(gateway, { id: `${id}-flow`, composition: sequence(id), caller });
    const task = await run(client, 'go');
    const { body: tree } = await caller.api('GET', `/api/tasks/${task.id}/tree`);
    const approve = () =>
      gateway.admin.api('POST', `/api/approvals/${tree.children[0].id}/approve`);
    return { client, task, approve };
  }

  it('waits while a step awaits approval, and then goes on by itself', async () => {
    const { client, task, approve } = await heldStep('payer');
    expect(task.status.state).to.equal(TaskState.authRequired);
    await ok(approve());
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.eql([{ text: 'go paid' }]),
    );
  });

  it('has no step approved whose agent was meanwhile closed to its caller', async () => {
    const { approve } = await heldStep('closing');
    await ok(
      gateway.admin.api('PATCH', '/api/agents/closing', { allowedCallers: ['closing-flow'] }),
    );
    expect((await approve()).body.detail).to.include('no longer call the agent');
  });

  it('has no step approved that a policy meanwhile forbids its caller', async () => {
    const { approve } = await heldStep('retagged');
    const metadata = { name: 'test', version: '1.0.1', description: 'Works.', tags: ['staff'] };
    const manifest = ossa({ ...PAY_NEEDS_APPROVAL, metadata });
    await ok(gateway.admin.api('PUT', '/api/agents/retagged/manifest', manifest));
    expect((await approve()).body).to.deep.include({ code: 'policy_denied', policies: ['staff'] });
  });
});
