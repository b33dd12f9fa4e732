import { expect } from 'chai';
import { ok, ossa, Stage, under } from './stage.js';

const cleared = (data_classification: string) => ossa({ security: { data_classification } });
const classified = (level: string, more = {}) => ({
  headers: { ...more, 'legate-classification': level },
});

describe('data classification', () => {
  const stage = new Stage();
  let ann, vault, plain, open;
  before(async () => {
    ann = await stage.gateway.user();
    vault = await stage.agent(cleared('confidential'));
    plain = await stage.agent(ossa());
    open = await stage.agent(cleared('public'));
  });
  const statusesAt = async (agent) => {
    const statuses = [(await stage.send(ann, agent)).status];
    for (const level of ['public', 'internal', 'Confidential', 'restricted']) {
      statuses.push((await stage.send(ann, agent, classified(level))).status);
    }
    return statuses;
  };

  it('refuses a task classified above the agent, which is internal by default', async () => {
    expect(await statusesAt(vault)).to.deep.equal([200, 200, 200, 200, 403]);
    expect(await statusesAt(plain)).to.deep.equal([200, 200, 200, 403, 403]);
    expect(await statusesAt(open)).to.deep.equal([200, 200, 403, 403, 403]);
  });

  it('does not take an unapproved agent’s word for its clearance', async () => {
    const agent = await stage.agent(cleared('restricted'), {}, await stage.owner());
    const { error } = await stage.send(ann, agent, classified('confidential'));
    expect(error.message).to.include('only internal data until the operator approves it');
  });

  it('hands the classification down the tree, where it can rise but never fall', async () => {
    const root = await stage.open(ann, vault, { classification: 'confidential' });
    const child = await stage.open(vault, vault, { parentTaskId: root, classification: 'public' });
    expect((await ok(ann.api('GET', `/api/tasks/${child}`))).classification).to.equal(
      'confidential',
    );
    expect((await stage.send(vault, plain, under(child))).status).to.equal(403);
    expect(
      (await stage.send(vault, open, classified('public', under(root).headers))).status,
    ).to.equal(403);
    expect(
      (await stage.send(vault, vault, classified('restricted', under(root).headers))).status,
    ).to.equal(403);
  });

  it('refuses an unknown level, and a follow-up that raises the level', async () => {
    expect((await stage.send(ann, vault, classified('secret'))).error.message).to.include(
      'must be one of public',
    );
    const { task } = await stage.send(ann, vault, { say: 'ask', ...classified('internal') });
    const raised = await stage.send(ann, vault, { taskId: task.id, ...classified('confidential') });
    expect(raised.error.message).to.include('cannot raise');
    expect(
      (await stage.send(ann, vault, { taskId: task.id, ...classified('internal') })).error,
    ).to.equal(undefined);
  });
});
