import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { failureOf } from '../broker/reading.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { ok, ossa, PAY_NEEDS_APPROVAL, Stage, under } from './stage.js';

const POLICIES = `
@id("baseline") permit (principal, action, resource) unless { resource.tags.contains("closed") };

@id("pay-needs-clearance") @reason("Payments go through a cleared agent.")
forbid (principal, action == Action::"invoke", resource)
when { resource.tags.contains("bank") && context.skill == "pay" }
unless { principal is Agent && principal.tier >= 3 && principal.clearance >= 2 };

@id("shallow") forbid (principal, action == Action::"invoke", resource) when { context.depth > 1 };

@id("no-restricted-status") forbid (principal, action == Action::"invoke", resource)
when { context.classification == "internal" && context.scopes.contains("status:update") };

@id("admin-approves-banks") forbid (principal, action == Action::"approve", resource)
when { resource.tags.contains("audited") } unless { principal == User::"admin" };

@id("overflow") forbid (principal, action, resource)
when { resource.tags.contains("overflow") && 9223372036854775807 + resource.classificationLevel > 0 };
`;

const tagged = (tag: string, blocks = {}) => {
  const manifest = ossa(blocks);
  return {
    ...manifest,
    metadata: { ...manifest.metadata, catalog: { visibility: 'public', tags: [tag] } },
  };
};
const TRUSTED = {
  security: { tier: 'tier_3_write_elevated' },
  governance: { authorization: { clearance_level: 2 } },
};
const referring = (...policy_references: string[]) =>
  ossa({ governance: { authorization: { policy_references } } });

describe('Cedar policies', () => {
  const folder = temporaryFolder();
  const write = (file: string, text: string) => writeFileSync(join(folder, file), text);
  const stage = new Stage(undefined, () => {
    mkdirSync(join(folder, 'team'));
    write('team/main.cedar', POLICIES);
    return { policiesDir: folder };
  });
  let ann, bank, plain;
  before(async () => {
    ann = await stage.gateway.user();
    [bank, plain] = [await stage.agent(tagged('bank')), await stage.agent(ossa())];
  });
  const refusal = async (...sending: Parameters<Stage['send']>) =>
    (await stage.send(...sending)).error?.message;
  const loaded = () => ok(stage.admin.api('GET', '/api/policies'));

  it('names the policy that denies, to the caller and in the trail', async () => {
    const before = stage.provider.requests.length;
    const body = { agentId: bank.id, description: 'Pay.', skillId: 'pay' };
    expect((await ann.api('POST', '/api/tasks', body)).body).to.deep.include({
      status: 403,
      code: 'policy_denied',
      policies: ['pay-needs-clearance'],
      detail: 'Denied by the policy pay-needs-clearance. Payments go through a cleared agent.',
    });
    expect(await refusal(ann, bank))
      .to.include('pay-needs-clearance')
      .and.include('names no skill');
    expect(stage.provider.requests).to.have.length(before);
    expect(await refusal(ann, bank, { skillId: 'read' })).to.equal(undefined);
    expect((await stage.audit('type=task.denied'))[0].details.policies).to.deep.equal([
      'pay-needs-clearance',
    ]);
  });

  it('counts tier and clearance only for agents that the operator vouches for', async () => {
    const [approved, claimed] = [
      await stage.agent(ossa(TRUSTED)),
      await stage.agent(ossa(TRUSTED), {}, await stage.owner()),
    ];
    expect(await refusal(approved, bank, { skillId: 'pay' })).to.equal(undefined);
    expect(await refusal(claimed, bank, { skillId: 'pay' })).to.include('pay-needs-clearance');
  });

  it('decides from depth, scopes and classification', async () => {
    const root = await stage.open(ann, plain);
    const child = await stage.open(plain, plain, { parentTaskId: root });
    expect(await refusal(plain, plain, under(child))).to.include('shallow');
    const headers = { 'legate-classification': 'internal' };
    expect(await refusal(ann, plain, { headers })).to.include('no-restricted-status');
    expect(
      await refusal(ann, plain, { headers: { ...headers, 'legate-scopes': 'execute:task' } }),
    ).to.equal(undefined);
  });

  it('denies what no policy permits, and what a policy fails on', async () => {
    expect(await refusal(ann, await stage.agent(tagged('closed')), { skillId: 'read' })).to.equal(
      'No policy permits this task.',
    );
    expect(await refusal(ann, await stage.agent(tagged('overflow'))))
      .to.include('policy overflow')
      .and.include('cannot be evaluated');
  });

  it('keeps an agent from taking or giving work while a policy that it refers to is missing', async () => {
    expect(
      await refusal(ann, await stage.agent(referring('shallow', 'team/main', './team/main.cedar'))),
    ).to.equal(undefined);
    const orphan = await stage.agent(referring('shallow', 'gone'));
    expect(await refusal(ann, orphan)).to.include(
      'the policy gone, which the gateway does not have',
    );
    expect(await refusal(orphan, plain)).to.include('the policy gone');
  });

  it('lets a forbid narrow who approves, and no permit widen it', async () => {
    const desk = await stage.agent(tagged('audited', PAY_NEEDS_APPROVAL));
    const { task } = await stage.send(ann, desk, { skillId: 'pay' });
    const approve = (caller) => caller.api('POST', `/api/approvals/${task.id}/approve`);
    expect((await approve(await stage.gateway.user())).status).to.equal(404);
    expect(
      (await approve(await stage.gateway.user('a', ['approve:task']))).body.policies,
    ).to.deep.equal(['admin-approves-banks']);
    await ok(approve(stage.admin));
  });

  it('decides anew at approval, by the agent as it is then', async () => {
    const cleared = { ...PAY_NEEDS_APPROVAL, security: { data_classification: 'confidential' } };
    const desk = await stage.agent(tagged('open', cleared));
    const headers = { 'legate-classification': 'confidential', 'legate-scopes': 'execute:task' };
    const { task } = await stage.send(ann, desk, { skillId: 'pay', headers });
    const change = (method: string, path: string, body: object) =>
      ok(stage.admin.api(method, `/api/agents/${desk.id}${path}`, body));
    const approve = async () =>
      (await stage.admin.api('POST', `/api/approvals/${task.id}/approve`)).body.policies;

    await change('PATCH', '', { approved: false });
    expect(await approve()).to.deep.equal(['legate:classification']);
    await change('PATCH', '', { approved: true });
    await change('PUT', '/manifest', tagged('bank', cleared));
    expect(await approve()).to.deep.equal(['pay-needs-clearance']);
    await ok(stage.admin.api('POST', `/api/approvals/${task.id}/deny`, {}));
  });

  it('follows the folder, and keeps the last good set while a file is broken', async () => {
    const { task } = await stage.send(ann, plain, { say: 'ask' });
    const root = await stage.open(ann, plain);
    write(
      'block.cedar',
      `forbid (principal, action, resource) when { context.actorChain.contains("${ann.id}") };`,
    );
    await eventually(async () => expect(await refusal(ann, plain)).to.include('block.cedar#1'));
    expect(await refusal(plain, plain, under(root))).to.include('block.cedar#1');
    expect(await refusal(ann, plain, { taskId: task.id })).to.include('block.cedar#1');

    write(
      'block.cedar',
      '// größer\nforbid (principal, action, resource)\nwhen { context.dept > 1 };',
    );
    const [error] = await eventually(async () => {
      const { errors } = await loaded();
      expect(errors).to.have.length.above(0);
      return errors;
    });
    expect(error).to.include({ file: 'block.cedar', line: 3 });
    expect(error.message).to.include('dept');
    expect(await refusal(ann, plain)).to.include('block.cedar#1');

    rmSync(join(folder, 'block.cedar'));
    await eventually(async () => expect(await refusal(ann, plain)).to.equal(undefined));
    expect(await stage.audit('type=policy.loaded')).to.have.length(3);
  });

  it('explains a decision without making it, for the admin only', async () => {
    const trial = { principalId: ann.id, agentId: bank.id, skillId: 'pay' };
    const test = (body) => ok(stage.admin.api('POST', '/api/policies/test', body));
    const denied = await test(trial);
    expect([denied.decision, denied.policies.map(({ id }) => id)]).to.deep.equal([
      'deny',
      ['pay-needs-clearance'],
    ]);
    expect(denied.checks.filter(({ passed }) => !passed).map(({ check }) => check)).to.deep.equal([
      'cedar',
    ]);
    const files = [{ file: 'draft.cedar', text: 'permit (principal, action, resource);' }];
    expect((await test({ ...trial, files })).decision).to.equal('allow');
    expect((await test({ ...trial, files, classification: 'restricted' })).decision).to.equal(
      'deny',
    );
    expect((await test(trial)).decision).to.equal('deny');
    expect((await ann.api('POST', '/api/policies/test', trial)).status).to.equal(403);
    expect((await ann.api('GET', '/api/policies')).status).to.equal(403);
  });

  for (const [problem, text, message] of [
    [
      'a syntax error',
      '\npermit (principal, action, resource)',
      'bad.cedar:2: unexpected end of input',
    ],
    ['a template', 'permit (principal == ?principal, action, resource);', 'template'],
    [
      'one id twice',
      '@id("a") permit (principal, action, resource);'.repeat(2),
      'the id "a" is also used',
    ],
  ]) {
    it(`refuses to start on ${problem}`, async () => {
      const policiesDir = temporaryFolder();
      writeFileSync(join(policiesDir, 'bad.cedar'), text);
      expect(await failureOf(TestGateway.start(undefined, { policiesDir }))).to.include(message);
    });
  }

  it('refuses to start without its folder', async () => {
    const policiesDir = join(folder, 'missing');
    expect(await failureOf(TestGateway.start(undefined, { policiesDir }))).to.include(
      'LEGATE_POLICIES',
    );
  });
});
