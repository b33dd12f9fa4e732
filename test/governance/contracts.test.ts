import { expect } from 'chai';
import { SchemaCache } from '../../src/policy/contracts/schema-cache.js';
import { eventually } from '../support/gateway.js';
import { asm, ok, Stage } from './stage.js';

const needs = (field: string) => ({
  type: 'object',
  properties: { [field]: { type: 'integer' } },
  required: [field],
});
const takes = (input: string, output = input) => ({
  schema: { input: needs(input), output: needs(output) },
});
const data = (...values: unknown[]) => values.map((value) => ({ data: value }));

describe('contracts', () => {
  const stage = new Stage();
  let ann, agent;
  before(async () => {
    ann = await stage.gateway.user();
    agent = await stage.agent(asm({ add: takes('a'), convert: takes('b', 'c') }));
  });

  it('refuses input that breaks the schema before the provider hears of it', async () => {
    const before = stage.provider.requests.length;
    for (const say of [data({ a: 'one' }), data({ a: 1 }, { b: 2 })]) {
      const { error } = await stage.send(ann, agent, { skillId: 'add', say });
      expect(error.code).to.equal(-32602);
      expect(error.message).to.match(/^The input of add is invalid: .*(\/a must be integer|'a')/);
    }
    expect(stage.provider.requests).to.have.length(before);
  });

  it('lets valid data, and text, through', async () => {
    for (const say of [data({ a: 1 }), 'add one']) {
      expect((await stage.send(ann, agent, { skillId: 'add', say })).task.status.state).to.match(
        /COMPLETED/,
      );
    }
  });

  it('wants data without a skill id to fit some skill', async () => {
    expect((await stage.send(ann, agent, { say: data({ b: 1 }) })).error).to.equal(undefined);
    const { error } = await stage.send(ann, agent, { say: data({ z: 1 }) });
    expect(error.message).to.include('fits none').and.include('of add').and.include('of convert');
  });

  it('does not hold the answer to a question to the input schema', async () => {
    const { task } = await stage.send(ann, agent, { skillId: 'add', say: 'ask' });
    expect(
      (await stage.send(ann, agent, { taskId: task.id, say: data({ yes: true }) })).error,
    ).to.equal(undefined);
  });

  it('flags output that breaks its schema, and still delivers it', async () => {
    const good = await stage.send(ann, agent, { skillId: 'add', say: data({ a: 1 }) });
    const { task } = await stage.send(ann, agent, { skillId: 'convert', say: data({ b: 1 }) });
    const flags = ["The output of convert is invalid: The value must have required property 'c'."];
    expect(task.artifacts[0].parts).to.deep.equal(data({ b: 1 }));
    expect(task.metadata).to.deep.equal({ 'urn:legate:flags': flags });
    expect(await ok(ann.api('GET', `/api/tasks/${task.id}`))).to.deep.include({
      status: 'completed',
      flags,
    });
    expect(await ok(ann.api('GET', `/api/tasks/${good.task.id}`))).to.not.have.property('flags');
  });

  it('checks a direct task’s input and output alike', async () => {
    const body = { agentId: agent.id, description: 'Add.', skillId: 'add', input: { a: 'one' } };
    const refused = await ann.api('POST', '/api/tasks', body);
    expect(refused.body).to.deep.include({ status: 400, skillId: 'add', schema: needs('a') });
    const id = await stage.open(ann, agent, { skillId: 'add', input: { a: 1 } });
    const done = await ok(agent.api('POST', `/api/tasks/${id}/complete`, { output: { a: 0.5 } }));
    expect(done.flags).to.deep.equal(['The output of add is invalid: /a must be integer.']);
  });

  it('uses no quota on input that it refuses', async () => {
    const quota = { limit: 1, period: 'daily', resetStrategy: 'fixed' };
    const limited = await stage.agent(asm({ add: { ...takes('a'), quota } }));
    await stage.send(ann, limited, { say: data({}) });
    expect((await stage.send(ann, limited, { say: data({ a: 1 }) })).error).to.equal(undefined);
  });

  it('refuses a skill until an agent that it can use offers what it requires', async () => {
    const dependent = await stage.agent(asm({ report: { requires: ['ocr'] }, greet: {} }));
    const refusal = async (skillId?: string) =>
      (await stage.send(ann, dependent, { skillId })).error?.message;
    expect(await refusal('report')).to.include('requires ocr');
    expect([await refusal('greet'), await refusal()]).to.deep.equal([undefined, undefined]);

    await stage.agent(asm({ ocr: {} }), {}, await stage.owner());
    await stage.agent(asm({ ocr: {} }), { visibility: 'private' });
    expect(await refusal('report')).to.include('requires ocr');
    const ocr = await stage.agent(asm({ ocr: {} }));
    expect(await refusal('report')).to.equal(undefined);
    await ok(stage.admin.api('PATCH', `/api/agents/${ocr.id}`, { disabled: true }));
    expect(await refusal('report')).to.include('requires ocr');
  });
});

describe('the schema cache', () => {
  it('compiles ahead of use, once for equal schemas, and no more than it has room for', async () => {
    let compiled = 0;
    const cache = new SchemaCache(() => (compiled++, () => []));
    for (let n = 0; n < 10_000; n += 1) cache.prepare(needs(`field${n >> 1}`));
    await eventually(() => expect(compiled).to.be.greaterThan(600));
    await eventually(async () => {
      const before = compiled;
      await new Promise(setImmediate);
      await new Promise(setImmediate);
      expect(compiled).to.equal(before);
    });
    const prepared = compiled;
    expect(prepared).to.be.below(700);
    cache.get(needs('field0'));
    expect(compiled).to.equal(prepared);
    cache.get(needs('field4999'));
    expect(compiled).to.equal(prepared + 1);
  });
});
