import { expect } from 'chai';
import type { Call } from '../../src/upstreams/upstream.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import {
  appends,
  asks,
  begin,
  children,
  fanOut,
  holds,
  manifest,
  outcome,
  publish,
  run,
  sequence,
} from './stage.js';

forEachStore('a workflow whose replica stops', (backend) => {
  let gateway: TestGateway;
  beforeEach(async () => {
    gateway = await TestGateway.start(backend, { limits: { drainSeconds: 0.1, leaseSeconds: 1 } });
  });
  afterEach(() => gateway.close());

  it('carries on from its children on the next replica, and runs no step twice', async () => {
    const agents = [
      await gateway.agent('one', { script: appends('one') }),
      await gateway.agent('slow', { script: holds }),
      await gateway.agent('two', { script: appends('two') }),
    ];
    const composition = { ...sequence('one', 'slow'), ...fanOut('two') };
    const task = await begin(
      await publish(gateway, { id: 'flow', composition, caller: gateway.admin }),
      'go',
    );
    await agents[1]?.provider.reached('go');
    const next = await gateway.restart();
    agents[1]?.provider.open('go');

    const client = await next.client('flow', next.admin);
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.eql([{ data: { two: 'go one held two' } }]),
    );
    expect(agents.map(({ provider }) => provider.turns.length)).to.eql([1, 1, 1]);
    expect(await children(next.admin, task)).to.eql([
      'one completed',
      'slow completed',
      'two completed',
    ]);
  });

  it('fails rather than run a step again whose task has expired', async () => {
    const next = await gateway.restart({ limits: { retentionSeconds: 0.2 } });
    const one = await next.agent('one', { script: appends('one') });
    await next.agent('city', { script: asks('Which city?') });
    const composition = sequence('one', 'city');
    const client = await publish(next, { id: 'flow', composition, caller: next.admin });
    const asked = await run(client, 'go');
    await eventually(async () => expect(await children(next.admin, asked)).to.have.length(1));
    expect(outcome(await run(client, 'Oslo', asked.id))).to.match(/FAILED.*retentionSeconds/);
    expect(one.provider.turns).to.have.length(1);
  });

  it('starts a step once when an old and a new holder both find it due', async () => {
    const one = await gateway.agent('one', { script: appends('one') });
    await gateway.agent('city', { script: asks('Which city?') });
    const flow = await gateway.register({ manifest: manifest('flow', sequence('city', 'one')) });
    const asked = await run(await gateway.client('flow', gateway.admin), 'go');
    // Answered behind the workflow's back, the step ends while no replica carries the workflow.
    const { body: tree } = await flow.api('GET', `/api/tasks/${asked.id}/tree`);
    await run(await gateway.client('city', flow), 'Oslo', tree.children[0].id);

    const { upstreams, catalogue } = gateway.inside;
    const { tasks } = await upstreams.get((await catalogue.findFor(undefined, 'flow')).agent);
    const call = { taskId: asked.id, signal: new AbortController().signal } as Call;
    await Promise.all([tasks?.get(asked.id, call), tasks?.get(asked.id, call)]);
    await eventually(async () =>
      expect(await children(flow, asked)).to.eql(['city completed', 'one completed']),
    );
    expect(one.provider.turns).to.have.length(1);
  });

  it('takes the answer to a question on the next replica', async () => {
    const one = await gateway.agent('one', { script: appends('one') });
    await gateway.agent('city', { script: asks('Which city?') });
    const composition = sequence('one', 'city');
    const asked = await run(
      await publish(gateway, { id: 'flow', composition, caller: gateway.admin }),
      'go',
    );
    const next = await gateway.restart();
    expect(outcome(await run(await next.client('flow', next.admin), 'Oslo', asked.id))).to.eql([
      { text: 'Oslo' },
    ]);
    expect(one.provider.turns).to.have.length(1);
  });
});
