import { expect } from 'chai';
import { TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import {
  appends,
  asks,
  BUILDER_SCOPES,
  children,
  fanOut,
  manifest,
  outcome,
  publish,
  refusal,
  run,
  sequence,
} from './stage.js';

const OUT_OF_REACH = /names an agent that does not exist, or that is not open to both/;

forEachStore('the reach of a workflow', (backend) => {
  let gateway: TestGateway;
  let owner: Identity;
  let caller: Identity;
  let open: PublishedAgent;
  let count = 0;
  const workflow = (composition: object, id = `flow-${++count}`) =>
    publish(gateway, { id, composition, owner, caller });
  const privateAgent = (id: string, allowedCallers: string[]) =>
    gateway.agent(id, { script: appends(id) }, { visibility: 'private', allowedCallers });

  before(async () => {
    gateway = await TestGateway.start(backend);
    owner = await gateway.user('owner', BUILDER_SCOPES);
    caller = await gateway.user('caller');
    open = await gateway.agent('open', { script: appends('open') });
    await gateway.agent('city', { script: asks('Which city?') });
  });
  after(() => gateway.close());

  it('reaches a private agent that both the caller and the owner may call', async () => {
    await privateAgent('shared', [owner.id, caller.id]);
    expect(outcome(await run(await workflow(sequence('shared')), 'go'))).to.eql([
      { text: 'go shared' },
    ]);
  });

  it('refuses an agent that is missing, or closed to either of them, alike and before any step', async () => {
    const closed = [
      await privateAgent('owners', [owner.id, 'flow-owners']),
      await privateAgent('callers', [caller.id, 'flow-callers']),
    ];
    const turns = open.provider.turns.length;
    for (const id of ['missing', 'owners', 'callers']) {
      const client = await workflow(sequence('open', id), `flow-${id}`);
      expect(await refusal(run(client, 'go')))
        .to.include(`Step 2 (${id})`)
        .and.match(OUT_OF_REACH);
    }
    expect(open.provider.turns).to.have.length(turns);
    expect(closed.flatMap(({ provider }) => provider.requests)).to.eql([]);
  });

  it('holds a nested workflow to the first caller and to every owner', async () => {
    await privateAgent('deep', [owner.id, caller.id]);
    await publish(gateway, { id: 'nested', composition: sequence('city', 'deep'), caller });
    const client = await workflow(sequence('nested'));
    const [first, second] = [await run(client, 'go'), await run(client, 'go')];
    expect(outcome(await run(client, 'Oslo', first.id))).to.eql([{ text: 'Oslo deep' }]);

    await gateway.admin.api('PATCH', '/api/agents/deep', { allowedCallers: [owner.id] });
    expect(outcome(await run(client, 'Oslo', second.id))).to.match(OUT_OF_REACH);
    await gateway.admin.api('PATCH', '/api/agents/deep', { allowedCallers: [caller.id] });
    expect(await refusal(run(client, 'go'))).to.match(OUT_OF_REACH);
  });

  it('fails at a step whose agent was deleted meanwhile, but not for a finished one', async () => {
    await gateway.agent('early', { script: appends('early') });
    await gateway.agent('late');
    const client = await workflow(sequence('early', 'city', 'open', 'late'));
    const asked = await run(client, 'go');
    for (const id of ['early', 'late']) await gateway.admin.api('DELETE', `/api/agents/${id}`);
    expect(outcome(await run(client, 'Oslo', asked.id)))
      .to.include('Step 4 (late)')
      .and.match(OUT_OF_REACH);
    expect(await children(gateway.admin, asked)).to.include('open completed');
  });

  it('gives its steps no scope that its own task lacks', async () => {
    await workflow(sequence('open'), 'narrow');
    const headers = { 'Legate-Scopes': 'execute:task' };
    expect(
      await refusal(run(await gateway.client('narrow', caller, { headers }), 'go')),
    ).to.include('delegate:task');

    await gateway.agent(
      'payer',
      {},
      { executionAuth: { mode: 'platform_token', requiredScopes: ['pay:all'] } },
    );
    expect(outcome(await run(await workflow(sequence('payer')), 'go'))).to.match(
      /FAILED: Step 1.*pay:all/,
    );
  });

  it('names a cycle, and takes a workflow used twice for none', async () => {
    await workflow(sequence('open', 'pong'), 'ping');
    expect(await refusal(run(await workflow(fanOut('ping'), 'pong'), 'go'))).to.include(
      'cycle: pong → ping → pong',
    );

    await workflow(sequence('open'), 'leaf');
    expect(outcome(await run(await workflow(sequence('leaf', 'leaf')), 'go'))).to.eql([
      { text: 'go open open' },
    ]);
  });

  it('warns at registration, without telling a private agent from a missing one', async () => {
    const warningsOf = async (id: string, step: string) => {
      const { body } = await owner.api('POST', '/api/agents', {
        manifest: manifest(id, sequence(step)),
      });
      return JSON.stringify(body.warnings);
    };
    await privateAgent('hidden', []);
    expect(await warningsOf('sound', 'open')).to.equal('[]');
    expect(await warningsOf('selfish', 'selfish')).to.include('cycle: selfish → selfish');
    const missing = await warningsOf('hopeful', 'absent');
    expect(missing).to.include('Step 1 (absent)');
    expect(await warningsOf('nosy', 'hidden')).to.equal(missing.replace('absent', 'hidden'));
  });
});
