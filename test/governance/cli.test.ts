import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { legate } from '../cli/cli.js';
import { temporaryFolder } from '../support/machine.js';
import { ossa, PAY_NEEDS_APPROVAL, priced, Stage } from './stage.js';

const DOCUMENTED = /```cedar\n(.+?)```/s.exec(readFileSync('docs/policy.md', 'utf8'))[1];

describe('the governance commands', () => {
  const policiesDir = temporaryFolder();
  const stage = new Stage(undefined, () => {
    writeFileSync(join(policiesDir, 'main.cedar'), DOCUMENTED);
    return { policiesDir };
  });
  let ann;
  before(async () => {
    ann = await stage.gateway.user();
    await stage.agent(ossa({}, ['find-order', 'pay-refund']), { id: 'refund-desk' });
  });
  const run = (...args: string[]) =>
    legate(args, { LEGATE_URL: stage.gateway.url, LEGATE_KEY: stage.admin.key });

  it('explains the documented policies, and exits 1 on a denial', async () => {
    const test = (skill: string) =>
      run('policy', 'test', 'refund-desk', '--as', ann.id, '--skill', skill);
    const [denied, allowed] = [await test('pay-refund'), await test('find-order')];
    expect([denied.code, allowed.code]).to.deep.equal([1, 0]);
    expect(denied.stdout)
      .to.include('Decided by refunds-need-tier-3, in main.cedar')
      .and.include('Ask the finance planner');
    expect(allowed.stdout)
      .to.match(/^Allowed\./)
      .and.include('Decided by baseline');
    expect((await test('typo')).stderr).to.include('must be one of find-order, pay-refund');
    expect((await run('policy', 'list')).stdout).to.match(/baseline +permit +main.cedar/);
  });

  it('validates a folder without a gateway', async () => {
    expect((await legate(['policy', 'validate', policiesDir])).code).to.equal(0);
    const draft = temporaryFolder();
    writeFileSync(
      join(draft, 'a.cedar'),
      'permit (principal, action, resource)\nwhen { principal.tier > 1 };',
    );
    const { code, stderr } = await legate(['policy', 'validate', draft]);
    expect([code, stderr.slice(0, 10)]).to.deep.equal([1, 'a.cedar:2:']);
  });

  it('lists, shows and denies a waiting task, whose text stays text', async () => {
    const desk = await stage.agent(ossa(PAY_NEEDS_APPROVAL));
    const { task } = await stage.send(ann, desk, { skillId: 'pay', say: 'Pay \u001b[2J12\nnow' });
    expect((await run('approvals', 'list')).stdout)
      .to.include(task.id)
      .and.include('Pay \ufffd[2J12 now');
    expect((await run('approvals', 'show', task.id)).stdout).to.include('12\nnow');
    expect((await run('approvals', 'deny', task.id, '--reason', 'No.')).stdout).to.equal(
      `Task ${task.id} is denied.\n`,
    );
    expect((await run('audit', 'list', '--type', 'approval.denied')).stdout).to.include(
      '"reason":"No."',
    );
    const lines = (await run('audit', 'export', '--task', task.id)).stdout.trimEnd().split('\n');
    expect(lines.map((line) => JSON.parse(line).type)).to.deep.equal([
      'task.created',
      'approval.requested',
      'approval.denied',
    ]);
  });

  it('prints usage by provider and by tree', async () => {
    const agent = await stage.agent(priced(0.25));
    const { task } = await stage.send(ann, agent, { headers: { 'legate-budget': '1 EUR' } });
    expect((await run('usage')).stdout).to.match(new RegExp(`${agent.id} +1 +1 +0.25 +EUR`));
    expect((await run('usage', '--task', task.id)).stdout).to.include(
      'Total: 0.25 EUR\nBudget: 0.75 of 1 EUR left',
    );
  });
});
