import { expect } from 'chai';
import { TaskState, type Part, type Task } from '../../src/a2a/model.js';
import type { Reply } from '../../src/upstreams/upstream.js';
import type { AgentOptions } from '../support/agents.js';
import { call, eventsOf, failureOf, outcome, PROFILE, say } from './providers.js';
import { stateOf, useProviders } from './providers.js';

const KINDS: AgentOptions[] = [
  { dialect: '1.0', binding: 'JSONRPC' },
  { dialect: '1.0', binding: 'HTTP+JSON' },
  { dialect: '0.3', binding: 'JSONRPC' },
  { dialect: '0.3', binding: 'HTTP+JSON' },
  { dialect: '0.2', binding: 'JSONRPC' },
];

async function firstTask(reply: Promise<Reply>): Promise<Task> {
  for await (const [event] of (await reply).events) {
    if (event && 'task' in event) return event.task;
  }
  return expect.fail('The answer held no task.');
}

describe('calling an A2A provider', () => {
  const providers = useProviders();

  for (const kind of KINDS) {
    describe(`that speaks ${kind.dialect} over ${kind.binding}`, () => {
      async function start(options: AgentOptions = {}) {
        const agent = await providers.agent({ ...kind, ...options });
        const { upstream } = await providers.reach(agent.url);
        return { agent, upstream, tasks: upstream.tasks! };
      }

      it('streams every chunk in order, as 1.0 events', async () => {
        const { agent, upstream } = await start();
        const events = await eventsOf(upstream.send(say('chunks 3'), call()));
        const parts = events.flatMap((e) =>
          'artifactUpdate' in e ? e.artifactUpdate.artifact.parts : [],
        );
        expect(parts.map((part) => part.text)).to.eql(['chunk 1', 'chunk 2', 'chunk 3']);
        expect(stateOf(events[0])).to.equal(TaskState.submitted);
        expect(stateOf(events.at(-1))).to.equal(TaskState.completed);
        expect(agent.requests.map((request) => request.operation)).to.eql(['stream']);
        expect(agent.requests[0]?.headers['legate-task-id']).to.equal('task-1');
      });

      it('carries text, data and files there and back in a plain send', async () => {
        const { upstream, tasks } = await start({ streaming: false });
        const parts: Part[] = [
          { text: 'héllo 🌍' },
          { data: { content: [1, { state: 'TASK_STATE_CANCELLED' }] } },
          { raw: Buffer.from('bytes').toString('base64'), mediaType: 'text/plain' },
          { url: 'https://files.example/a.png', mediaType: 'image/png' },
        ];
        const task = await firstTask(upstream.send(say('', { parts }), call()));
        expect(task.status.state).to.equal(TaskState.completed);
        expect(JSON.parse(JSON.stringify(task.artifacts?.[0]?.parts))).to.eql(parts);
        expect(tasks).not.to.have.property('subscribe');
      });

      it('takes a message for an answer', async () => {
        const { upstream } = await start();
        const [event] = await eventsOf(upstream.send(say('reply'), call()));
        expect(event).to.have.nested.property('message.parts[0].text', 'reply');
      });

      it('continues a task that asked a question', async () => {
        const { agent, upstream } = await start();
        expect(await outcome(upstream, 'ask')).to.equal(TaskState.inputRequired);
        const { taskId, contextId } = agent.turns[0]!;
        const events = await eventsOf(upstream.send(say('yes', { taskId, contextId }), call()));
        expect(stateOf(events.at(-1))).to.equal(TaskState.completed);
        expect(agent.turns[1]).to.include({ taskId, resumed: true });
      });

      it('gets a task and subscribes to it after leaving its stream', async () => {
        const { agent, upstream, tasks } = await start();
        const { id } = await firstTask(upstream.send(say('hold'), call()));
        expect((await tasks.get(id, call())).status.state).to.equal(TaskState.working);
        const subscription = await tasks.subscribe!(id, call());
        agent.open();
        expect(stateOf((await eventsOf(subscription)).at(-1))).to.equal(TaskState.completed);
      });

      it('cancels a task', async () => {
        const { upstream, tasks } = await start();
        const { id } = await firstTask(upstream.send(say('hold'), call()));
        expect((await tasks.cancel(id, call())).status.state).to.equal(TaskState.canceled);
      });

      it('reports the provider’s own errors by their code', async () => {
        const { upstream, tasks } = await start({ refuseCancel: true });
        const { id } = await firstTask(upstream.send(say('hold'), call()));
        const refused = await failureOf(tasks.cancel(id, call()));
        expect(refused).to.include({ code: 'provider_error', rpcCode: -32002, unsent: false });
        expect(await failureOf(tasks.get('no/such task', call()))).to.include({ rpcCode: -32001 });
      });

      it('asks for extensions under the header of that dialect, and returns the echo', async () => {
        const { agent, upstream } = await start();
        const extensions = ['urn:test:a', 'urn:test:b'];
        const reply = await upstream.send(say('hello'), call({ extensions }));
        await eventsOf(reply);
        expect(reply.extensions).to.eql(extensions);
        const names = Object.keys(agent.requests[0]!.headers).filter((n) => /extensions/.test(n));
        expect(names).to.eql([kind.dialect === '1.0' ? 'a2a-extensions' : 'x-a2a-extensions']);
      });

      it('falls back to a plain send when the card promised streaming in vain', async () => {
        const card = { capabilities: { streaming: true } };
        const { agent, upstream } = await start({ streaming: false, card });
        expect(await outcome(upstream)).to.equal(TaskState.completed);
        expect(await outcome(upstream)).to.equal(TaskState.completed);
        expect(agent.requests.map((r) => r.operation)).to.eql(['stream', 'send', 'send']);
        expect(agent.turns).to.have.length(2);
      });

      it('works without a card, given a manifest, and starts no work to find out how', async () => {
        const agent = await providers.agent({ ...kind, card: false });
        const found = await providers.reach(agent.url, { profile: PROFILE });
        expect(found.warnings).to.have.length(1);
        expect(found.warnings[0]).to.contain('serves no agent card');
        expect(agent.turns).to.have.length(0);
        expect(await outcome(found.upstream)).to.equal(TaskState.completed);
      });
    });
  }

  for (const binding of ['JSONRPC', 'HTTP+JSON'] as const) {
    it(`names the card’s tenant over ${binding}`, async () => {
      const agent = await providers.agent({ binding });
      Object.assign((agent.card!.supportedInterfaces as object[])[0]!, { tenant: 'acme' });
      const { upstream } = await providers.reach(agent.url);
      expect(await outcome(upstream)).to.equal(TaskState.completed);
      const { body, path } = agent.requests[0]!;
      if (binding === 'JSONRPC') expect(body.params.tenant).to.equal('acme');
      else expect(path).to.equal('/acme/message:stream');
    });
  }

  it('changes dialect, running the message once, when the card was wrong about it', async () => {
    const agent = await providers.agent({ dialect: '0.3' });
    agent.card = {
      ...agent.card,
      supportedInterfaces: [{ url: agent.url, protocolBinding: 'JSONRPC', protocolVersion: '1.0' }],
    };
    const { upstream } = await providers.reach(agent.url);
    expect(await outcome(upstream)).to.equal(TaskState.completed);
    expect(agent.turns).to.have.length(1);
    const before = agent.requests.length;
    await outcome(upstream);
    expect(agent.requests.slice(before).map((r) => r.method)).to.eql(['message/stream']);
  });
});
