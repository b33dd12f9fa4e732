import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { ADMIN } from '../../src/identity/principal.js';
import { eventually, TestGateway } from '../support/gateway.js';

describe('a revocation that was stored just before a crash', () => {
  let gateway;
  after(() => gateway.close());

  it('still cancels the agent’s tasks', async () => {
    gateway = await TestGateway.start(undefined, { limits: { leaseSeconds: 0.5 } });
    await gateway.agent('fallen');
    const client = await gateway.client('fallen', await gateway.user());
    const { task } = await client.send('ask');

    const { agents } = gateway.inside;
    const slot = await agents.load('fallen');
    const { agent } = slot.definition;
    const profile = { ...agent.profile, lifecycle: { status: 'revoked' } };
    await agents.save(slot, { ...slot.definition, by: ADMIN, agent: { ...agent, profile } });
    await gateway.restart();

    await eventually(async () => {
      expect((await client.get(task.id)).status.state).to.equal(TaskState.canceled);
    });
  });
});
