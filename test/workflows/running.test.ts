import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import type { Script } from '../support/agents.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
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
  refusal,
  run,
  sequence,
} from './stage.js';

const SCRIPTS = {
  one: appends('one'),
  two: appends('two'),
  slow: holds,
  slower: holds,
  city: asks('Which city?'),
  date: asks('Which date?'),
  echo: (turn) => turn.artifact(turn.message.parts),
  broken: (turn) => turn.fail('Out of paper.'),
  replier: (turn) => turn.reply(`${turn.text} replied`),
  finder: (turn) => turn.artifact([{ text: 'A secret.' }, { data: { found: [1], secret: 'x' } }]),
  streamer(turn) {
    turn.artifact('{"found":');
    turn.artifact('[2],"secret":"x"}', { append: true, lastChunk: true });
  },
} satisfies Record<string, Script>;

describe('running a workflow', () => {
  let gateway: TestGateway;
  let caller: Identity;
  let count = 0;
  const agents = {} as Record<keyof typeof SCRIPTS, PublishedAgent>;
  const workflow = (composition: object, id = `flow-${++count}`) =>
    publish(gateway, { id, composition, caller });

  before(async () => {
    gateway = await TestGateway.start();
    caller = await gateway.user();
    for (const [id, script] of Object.entries(SCRIPTS)) {
      Object.assign(agents, { [id]: await gateway.agent(id, { script }) });
    }
  });
  after(() => gateway.close());

  it('passes each step’s output to the next, as child tasks of the workflow', async () => {
    const task = await run(await workflow(sequence('one', 'replier', 'two', 'one'), 'chain'), 'go');
    expect(outcome(task)).to.eql([{ text: 'go one replied two one' }]);
    const { body: tree } = await caller.api('GET', `/api/tasks/${task.id}/tree`);
    expect(tree.children).to.have.length(4);
    expect(tree.children[0].actorChain).to.eql([
      { type: 'user', id: caller.id },
      { type: 'agent', id: 'chain' },
    ]);
  });

  it('passes on only the projected fields, of a data part or of streamed JSON', async () => {
    for (const [agent, found] of [
      ['finder', [1]],
      ['streamer', [2]],
    ] as const) {
      const sequential = [
        { agent, project: ['found', 'absent', 'constructor'] },
        { agent: 'echo' },
      ];
      expect(outcome(await run(await workflow({ sequential }), 'go'))).to.eql([
        { data: { found } },
      ]);
      expect(JSON.stringify(agents.echo.provider.requests.at(-1)?.body)).not.to.include('secret');
    }
  });

  it('fails when there are no fields to project', async () => {
    const task = await run(
      await workflow({ sequential: [{ agent: 'one', project: ['a'] }, { agent: 'two' }] }),
      'go',
    );
    expect(outcome(task)).to.match(/FAILED: Step 1 \(one\).*no JSON object/);
    expect(await children(caller, task)).to.eql(['one completed']);
  });

  it('runs branches at the same time on the sequence’s result, and gathers them', async () => {
    const client = await workflow({
      ...sequence('one'),
      ...fanOut('slow', 'slower', 'finder'),
    });
    const pending = run(client, 'fan');
    await Promise.all([agents.slow.provider.reached('fan'), agents.slower.provider.reached('fan')]);
    agents.slower.provider.open('fan');
    agents.slow.provider.open('fan');
    const held = 'fan one held';
    expect(outcome(await pending)).to.eql([
      { data: { slow: held, slower: held, finder: { found: [1], secret: 'x' } } },
    ]);
  });

  it('streams its progress', async () => {
    const said: unknown[] = [];
    for await (const event of (await workflow(sequence('one', 'two'))).stream('go')) {
      if ('statusUpdate' in event) said.push(event.statusUpdate.status.message?.parts[0]?.text);
    }
    expect(said.filter(Boolean)).to.eql(['Step 1 (one) is running.', 'Step 2 (two) is running.']);
  });

  it('names a step’s skill, and runs a workflow as a step', async () => {
    await workflow(sequence('one', 'echo/echo'), 'inner');
    const task = await run(await workflow(sequence('inner', 'two')), 'go');
    expect(outcome(task)).to.eql([{ text: 'go one two' }]);
    expect(agents.echo.provider.turns.at(-1)?.message.metadata).to.eql({ skillId: 'echo' });
  });

  it('fails with a failed step’s reason, and runs no later step', async () => {
    const task = await run(await workflow(sequence('one', 'broken', 'two')), 'go');
    expect(outcome(task)).to.equal(`${TaskState.failed}: Step 2 (broken) failed: Out of paper.`);
    expect(await children(caller, task)).to.eql(['broken failed', 'one completed']);
  });

  it('cancels the other branches when one fails', async () => {
    const task = await run(await workflow(fanOut('slow', 'broken')), 'never');
    expect(outcome(task)).to.include('Step 2 (broken) failed');
    expect(await children(caller, task)).to.eql(['broken failed', 'slow canceled']);
  });

  it('fails when a step’s provider is down', async () => {
    await (await gateway.agent('gone')).provider.close();
    expect(outcome(await run(await workflow(sequence('gone')), 'go'))).to.match(
      /FAILED: Step 1 \(gone\)/,
    );
  });

  it('relays a step’s questions, and its answers', async () => {
    const client = await workflow(sequence('one', 'city', 'two'));
    const asked = await run(client, 'go');
    expect(outcome(asked)).to.equal(`${TaskState.inputRequired}: Which city?`);
    expect(outcome(await run(client, 'later', asked.id))).to.include('Which city?');
    expect(outcome(await run(client, 'Oslo', asked.id))).to.eql([{ text: 'Oslo two' }]);
    expect(await children(caller, asked)).to.eql([
      'city completed',
      'one completed',
      'two completed',
    ]);
  });

  it('asks the questions of branches one at a time', async () => {
    const client = await workflow(fanOut('city', 'one', 'date'));
    const asked = await run(client, 'go');
    expect(outcome(asked)).to.include('Which city?');
    expect(outcome(await run(client, 'Oslo', asked.id))).to.include('Which date?');
    expect(outcome(await run(client, 'May', asked.id))).to.eql([
      { data: { city: 'Oslo', one: 'go one', date: 'May' } },
    ]);
  });

  it('refuses a message that it did not ask for, and goes on', async () => {
    const client = await workflow(sequence('slow', 'two'));
    const task = await begin(client, 'busy');
    await agents.slow.provider.reached('busy');
    expect(await refusal(run(client, 'more', task.id))).to.include('only when it asks');
    agents.slow.provider.open('busy');
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.eql([{ text: 'busy held two' }]),
    );
  });

  it('keeps the files of branches', async () => {
    const file = { raw: 'aGk=', filename: 'hi.txt' };
    const task = await run(await workflow(fanOut('echo')), [{ text: 'See' }, file]);
    expect(outcome(task)).to.eql([
      { data: { echo: 'See' } },
      { ...file, metadata: { step: 'echo' } },
    ]);
  });

  it('cancels the running step with the workflow, and starts no other', async () => {
    const client = await workflow(sequence('slower', 'two'));
    const task = await begin(client, 'canceled');
    await agents.slower.provider.reached('canceled');
    expect((await client.cancel(task.id)).status.state).to.equal(TaskState.canceled);
    await agents.slower.provider.received('cancel');
    await eventually(async () => {
      const { body } = await caller.api('GET', `/api/tasks/${task.id}`);
      expect(body.cancelNotice).to.eql({ status: 'delivered' });
    });
    expect(await children(caller, task)).to.eql(['slower canceled']);
  });

  it('fails when its running step is canceled', async () => {
    const client = await workflow(sequence('slow'));
    const task = await begin(client, 'branch');
    await agents.slow.provider.reached('branch');
    const { body: tree } = await caller.api('GET', `/api/tasks/${task.id}/tree`);
    await gateway.admin.api('POST', `/api/tasks/${tree.children[0].id}/cancel`);
    await eventually(async () =>
      expect(outcome(await client.get(task.id))).to.match(/FAILED: Step 1 \(slow\) was canceled/),
    );
  });

  it('keeps the steps that a task began with when the manifest changes', async () => {
    const client = await workflow(sequence('city', 'one'), 'edited');
    const asked = await run(client, 'go');
    const edit = await gateway.admin.api(
      'PUT',
      '/api/agents/edited/manifest',
      manifest('edited', sequence('two')),
    );
    expect(edit.status).to.equal(200);
    expect(outcome(await run(client, 'Oslo', asked.id))).to.eql([{ text: 'Oslo one' }]);
    expect(outcome(await run(client, 'go'))).to.eql([{ text: 'go two' }]);
  });
});
