import { expect } from 'chai';
import type { Call } from '../../src/upstreams/upstream.js';
import { eventually, TestGateway, type PublishedAgent } from '../support/gateway.js';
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
  let first: TestGateway;
  let agents: Record<'one' | 'slow' | 'two', PublishedAgent>;
  const turns = () => Object.values(agents).map(({ provider }) => provider.turns.length);

  before(async () => {
    const limits = { drainSeconds: 0.1, leaseSeconds: 1 };
    gateway = first = await TestGateway.start(backend, { limits });
    agents = {
      one: await gateway.agent('one', { script: appends('one') }),
      slow: await gateway.agent('slow', { script: holds }),
      two: await gateway.agent('two', { script: appends('two') }),
    };
    await gateway.agent('city', { script: asks('Which city?') });
  });
  beforeEach(() => Object.values(agents).forEach(({ provider }) => (provider.turns.length = 0)));
  after(() => first.close());

  const workflow = (id: string, composition: object) =>
    publish(gateway, { id, composition, caller: gateway.admin });

  it('carries on from its children on the next replica, and runs no step twice', async () => {
    const asked = await run(await workflow('asking', sequence('one', 'city')), 'go');
    const composition = { ...sequence('one', 'slow'), ...fanOut('two') };
    const task = await begin(await workflow('working', composition), 'go');
    await agents.slow.provider.reached('go');
    gateway = await gateway.restart();
    agents.slow.provider.open('go');

    const answered = await run(await gateway.client('asking', gateway.admin), 'Oslo', asked.id);
    expect(outcome(answered)).to.eql([{ text: 'Oslo' }]);
    const client = await gateway.client('working', gateway.admin);
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.eql([{ data: { two: 'go one held two' } }]),
    );
    expect(turns()).to.eql([2, 1, 1]);
    expect(await children(gateway.admin, task)).to.eql([
      'one completed',
      'slow completed',
      'two completed',
    ]);
  });

  it('starts a step once when an old and a new holder both find it due', async () => {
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
    expect(turns()).to.eql([1, 0, 0]);
  });

  it('fails rather than run a step again whose task has expired', async () => {
    gateway = await gateway.restart({ limits: { retentionSeconds: 0.2 } });
    const client = await workflow('expiring', sequence('one', 'city'));
    const asked = await run(client, 'go');
    await eventually(async () => expect(await children(gateway.admin, asked)).to.have.length(1));
    expect(outcome(await run(client, 'Oslo', asked.id))).to.match(/FAILED.*retentionSeconds/);
    expect(turns()).to.eql([1, 0, 0]);
  });
});
