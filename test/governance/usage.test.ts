import { expect } from 'chai';
import { renewHours } from '../../src/usage/hours.js';
import { forEachStore } from '../support/stores.js';
import { asm, DAY, HOUR, ok, ossa, priced, Stage, under } from './stage.js';

const OUTCOMES = Object.entries({ success: 1, partial: 0.5, failure: 0.1 }).map(
  ([outcome, multiplier]) => ({ outcome, multiplier }),
);

forEachStore('usage', (backend) => {
  const stage = new Stage(backend);
  let ann, planner;
  before(async () => {
    ann = await stage.gateway.user('ann');
    planner = await stage.agent(ossa());
  });
  const report = async (caller, query = '') =>
    (await ok(caller.api('GET', `/api/usage?${query}`))).items;
  const treeOf = (id: string) => ok(ann.api('GET', `/api/tasks/${id}/usage`));
  async function amounts(agent, ...said) {
    const found = [];
    for (const say of said) {
      const { task } = await stage.send(ann, agent, { say });
      const [{ amount, waiver }] = (await treeOf(task.id)).tasks;
      found.push(waiver ?? amount);
    }
    return found;
  }
  const times = (count: number) => Array.from({ length: count }, () => 'hello');

  it('sums in exact decimals, with each task once', async () => {
    const agent = await stage.agent(priced(0.1));
    await amounts(agent, 'hello', 'chunks 5');
    const id = await stage.open(ann, agent);
    const complete = (via) => via.as(agent.key)('POST', `/api/tasks/${id}/complete`);
    await Promise.all([stage.gateway, stage.other, stage.gateway, stage.other].map(complete));
    await ok(ann.api('POST', `/api/tasks/${id}/verify`));
    expect(await report(ann, `agentId=${agent.id}`)).to.deep.equal([
      { id: agent.id, currency: 'EUR', tasks: 3, units: '3', amount: '0.3', unpricedTasks: 0 },
    ]);
  });

  it('spends the trial, then the free tier, then climbs the tiers, anew each month', async () => {
    stage.time = Date.UTC(2040, 1, 28);
    const agent = await stage.agent(
      asm(undefined, {
        model: 'tiered',
        tiers: [
          { name: 'bulk', minVolume: 3, maxVolume: null, pricePerUnit: 0.01 },
          { name: 'first', minVolume: 0, maxVolume: 2, pricePerUnit: 0.07 },
        ],
        trial: { duration: 30 * DAY, quota: 1 },
        freeTier: { quota: 1, period: 'monthly' },
      }),
    );
    expect(await amounts(agent, ...times(5))).to.deep.equal([
      'trial',
      'freeTier',
      '0.07',
      '0.07',
      '0.01',
    ]);
    stage.time += 2 * DAY;
    expect(await amounts(agent, ...times(2))).to.deep.equal(['freeTier', '0.07']);
  });

  it('ends a trial by its duration, and gives back the free place of a task that failed', async () => {
    const trial = await stage.agent(priced(2, { trial: { duration: HOUR, quota: 9 } }));
    expect(await amounts(trial, 'hello')).to.deep.equal(['trial']);
    stage.time += HOUR;
    expect(await amounts(trial, 'hello')).to.deep.equal(['2']);
    const free = await stage.agent(priced(2, { freeTier: { quota: 1, period: 'lifetime' } }));
    expect(await amounts(free, 'fail', 'hello', 'hello')).to.deep.equal(['0', 'freeTier', '2']);
  });

  it('weights by outcome, where flagged output is partial', async () => {
    const manifest = priced(3, { model: 'outcome', outcomes: OUTCOMES });
    manifest.capabilities[0].schema.output = { type: 'object', required: ['x'] };
    const agent = await stage.agent(manifest);
    expect(await amounts(agent, 'hello', [{ data: {} }], 'fail')).to.deep.equal([
      '3',
      '1.5',
      '0.3',
    ]);
  });

  it('records units and no amount where there is no base price', async () => {
    const agent = await stage.agent(asm(undefined, { model: 'outcome', outcomes: OUTCOMES }));
    await amounts(agent, 'hello', 'fail');
    expect(await report(ann, `agentId=${agent.id}`)).to.deep.equal([
      { id: agent.id, currency: 'EUR', tasks: 2, units: '1.1', unpricedTasks: 2 },
    ]);
  });

  it('charges hours from the assignment, even if canceled, at the price agreed', async () => {
    const agent = await stage.agent(priced(90, { model: 'hourly' }));
    const { body: task } = await ann.api('POST', '/api/tasks', {
      agentId: agent.id,
      description: 'Work.',
    });
    stage.time += HOUR;
    await ok(agent.api('POST', `/api/tasks/${task.id}/accept`));
    await ok(
      stage.admin.api('PUT', `/api/agents/${agent.id}/manifest`, priced(900, { model: 'hourly' })),
    );
    stage.time += HOUR / 3;
    const canceled = await ok(ann.api('POST', `/api/tasks/${task.id}/cancel`));
    expect(canceled.cost).to.deep.equal({ units: '0.333333333', amount: '30', currency: 'EUR' });
  });

  it('reports by consumer and day, and only to the parties and the admin', async () => {
    const [owner, bob, stranger] = [
      await stage.owner(),
      await stage.gateway.user(),
      await stage.gateway.user(),
    ];
    const [agent, sibling] = [
      await stage.agent(priced(1.5), {}, owner),
      await stage.agent(asm(), {}, owner),
    ];
    stage.time = Date.UTC(2040, 5, 1);
    await stage.send(bob, agent);
    stage.time += DAY;
    await Promise.all([stage.send(bob, agent), stage.send(ann, agent)]);
    const sums = async (caller, query: string) =>
      Object.fromEntries((await report(caller, query)).map(({ id, amount }) => [id, amount]));
    for (const caller of [owner, agent, stage.admin]) {
      expect(await sums(caller, 'by=consumer')).to.deep.equal({ [ann.id]: '1.5', [bob.id]: '3' });
    }
    expect(await sums(bob, 'by=day')).to.deep.equal({ '2040-06-01': '1.5', '2040-06-02': '1.5' });
    expect(await sums(bob, 'from=2040-06-02')).to.deep.equal({ [agent.id]: '1.5' });
    expect([await sums(stranger, `agentId=${agent.id}`), await sums(sibling, '')]).to.deep.equal([
      {},
      {},
    ]);
    expect((await bob.api('GET', '/api/usage?from=2040-02-30')).body).to.include({
      status: 400,
      field: 'from',
    });
  });

  it('refuses a price that it could not record', async () => {
    const { error } = await stage.send(ann, await stage.agent(priced(1e300)));
    expect(error.message).to.include('cannot be recorded');
  });

  describe('a budget', () => {
    const { places } = stage;
    it(`admits exactly ${places} of ${4 * places} concurrent children when it covers ${places}`, async () => {
      const worker = await stage.agent(priced(0.07));
      const amount = String((places * 7) / 100);
      const root = await stage.open(ann, planner, { budget: `${amount} EUR` });
      await stage.flood(planner, worker, { ...under(root), refusal: 402 });
      const { budget, totals, tasks } = await treeOf(root);
      expect(budget).to.deep.equal({ amount, currency: 'EUR', committed: amount, remaining: '0' });
      expect([totals, tasks.length]).to.deep.equal([[{ currency: 'EUR', amount }], places]);
    });

    it('binds the root and its grandchildren, and frees what a task did not spend', async () => {
      const [top, worker] = [await stage.agent(priced(1)), await stage.agent(priced(2))];
      const root = await stage.open(ann, top, { budget: '4 EUR' });
      const child = await stage.open(top, planner, { parentTaskId: root });
      expect(
        await stage.statuses(2, planner, worker, { ...under(child), say: 'fail' }),
      ).to.deep.equal([200, 200]);
      expect(await stage.statuses(2, planner, worker, under(child))).to.deep.equal([200, 402]);
      expect((await treeOf(root)).budget).to.include({ committed: '3', remaining: '1' });
      await ok(ann.api('POST', `/api/tasks/${root}/cancel`));
      expect((await treeOf(root)).budget).to.include({ committed: '2' });
    });

    describe('over hourly work', () => {
      const pass = (hours: number) => {
        stage.time += hours * HOUR;
        return Promise.all([stage.gateway, stage.other].map(({ inside }) => renewHours(inside)));
      };
      const read = (id: string) => ok(ann.api('GET', `/api/tasks/${id}`));
      let agent;
      before(async () => {
        agent = await stage.agent(priced(10, { model: 'hourly' }));
      });

      it('is reserved hour by hour, and stops the task when it is spent', async () => {
        const headers = { 'legate-budget': '25 EUR' };
        const { task } = await stage.send(ann, agent, { say: 'ask', headers });
        const seen = [];
        for (const hours of [0.5, 0.49, 1, 0.5, 0.1]) {
          await pass(hours);
          seen.push(`${(await read(task.id)).status} ${(await treeOf(task.id)).budget.committed}`);
        }
        expect(seen.join()).to.equal('assigned 10,assigned 20,assigned 25,assigned 25,canceled 25');
        expect((await read(task.id)).cost).to.include({ units: '2.5', amount: '25' });
        expect(await stage.audit(`type=budget.spent&taskId=${task.id}`)).to.have.length(1);
      });

      it('counts from the assignment, and gives back what is left of the last hour', async () => {
        const body = { agentId: agent.id, description: 'Work.', budget: '20 EUR' };
        const { id } = (await ann.api('POST', '/api/tasks', body)).body;
        await pass(3);
        await ok(agent.api('POST', `/api/tasks/${id}/accept`));
        await pass(1);
        await pass(0.5);
        await ok(agent.api('POST', `/api/tasks/${id}/complete`));
        expect((await treeOf(id)).budget).to.include({ committed: '15' });
      });

      it('is never charged for time that it did not reserve', async () => {
        const id = await stage.open(ann, agent, { budget: '10 EUR' });
        stage.time += 5 * HOUR;
        expect((await ok(agent.api('POST', `/api/tasks/${id}/complete`))).cost.amount).to.equal(
          '10',
        );
      });
    });

    it('passes over a skill’s provider that it cannot cover', async () => {
      const offering = (price: number, currency: string) =>
        stage.agent({
          ...priced(price, { currency }),
          capabilities: asm({ rare: {} }).capabilities,
        });
      const [, , fitting] = [
        await offering(1, 'USD'),
        await offering(1, 'USD'),
        await offering(2, 'EUR'),
      ];
      const sending = { skillId: 'rare', headers: { 'legate-budget': '2 EUR' } };
      expect((await stage.send(ann, undefined, sending)).task?.metadata.agentId).to.equal(
        fitting.id,
      );
    });

    it('gives back the quota of a task that it refuses, and audits the refusal', async () => {
      const manifest = priced(2);
      Object.assign(manifest.capabilities[0], {
        quota: { limit: 1, period: 'daily', resetStrategy: 'sliding' },
      });
      const agent = await stage.agent(manifest);
      const { error } = await stage.send(ann, agent, {
        headers: { 'legate-budget': '1.999999999 EUR' },
      });
      expect(error.message).to.include('may cost 2');
      const [denial] = await stage.audit(`type=task.denied&agentId=${agent.id}`);
      expect(denial.details.code).to.equal('budget_exceeded');
      expect(
        await stage.statuses(1, ann, agent, { headers: { 'legate-budget': '999999999999 EUR' } }),
      ).to.deep.equal([200]);
    });

    it('refuses what it cannot bound, and lets through what is free', async () => {
      const outcome = async (manifest) =>
        (
          await stage.send(ann, await stage.agent(manifest), {
            headers: { 'legate-budget': '0 EUR' },
          })
        ).error?.message;
      expect(await outcome(priced(1, { currency: 'USD' }))).to.include('charges in USD');
      expect(await outcome(asm(undefined, { model: 'fixed' }))).to.include('states no price');
      expect(await outcome(priced(1e-12))).to.equal(undefined);
      expect(await outcome(asm(undefined, { currency: 'USD' }))).to.equal(undefined);
      expect(await outcome(priced(1, { freeTier: { quota: 1, period: 'daily' } }))).to.equal(
        undefined,
      );
    });

    it('must be well formed, and cannot be raised by a child', async () => {
      const root = await stage.open(ann, planner, { budget: '1 credits' });
      for (const budget of ['', '10', '-1 EUR', '1e3 EUR', '1 eur']) {
        const { error } = await stage.send(ann, planner, { headers: { 'legate-budget': budget } });
        expect(error?.message, budget).to.include('such as "2.50 EUR"');
      }
      const headers = { ...under(root).headers, 'legate-budget': '9 credits' };
      expect((await stage.send(planner, planner, { headers })).error.message).to.include(
        'only on a root task',
      );
      expect(
        (await (await stage.gateway.user()).api('GET', `/api/tasks/${root}/usage`)).status,
      ).to.equal(404);
    });
  });
});
