import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { startAgent } from '../support/agents.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { sqliteBackend } from '../support/stores.js';
import { appends, BUILDER_SCOPES, outcome, publish, refusal, run, sequence } from './stage.js';

const POLICIES = `
  permit (principal, action, resource);
  @id("no-users") forbid (principal is User, action, resource == Agent::"vault")
    unless { principal == User::"admin" };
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

  it('waits while a step awaits approval, and then goes on by itself', async () => {
    const provider = gateway.own(await startAgent({ script: appends('paid') }));
    await gateway.register({
      url: provider.url,
      manifest: {
        apiVersion: 'ossa/v0.5.0',
        kind: 'Agent',
        metadata: { name: 'payer' },
        spec: { capabilities: ['pay'] },
        governance: {
          authorization: {
            tool_permissions: [{ tool: 'pay', risk_level: 'high', requires_approval: true }],
          },
        },
      },
    });
    const client = await publish(gateway, {
      id: 'payment',
      composition: sequence('payer'),
      caller: user,
    });
    const task = await run(client, 'go');
    expect(task.status.state).to.equal(TaskState.authRequired);

    const { body: tree } = await user.api('GET', `/api/tasks/${task.id}/tree`);
    await gateway.inside.broker.release(tree.children[0].id, { type: 'admin', id: 'admin' });
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.eql([{ text: 'go paid' }]),
    );
  });
});
