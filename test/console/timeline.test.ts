import { expect } from 'chai';
import type { Caller } from '../../src/identity/principal.js';
import { created, eventually, type Identity } from '../support/gateway.js';
import { confirm, describeInBrowser, newTab, signIn, visit, type Tab } from './browser.js';
import { asm, DEPLOYER, Scene } from './scene.js';

const ROOT = 'Prepare release 4.2 of the billing service';
const REVIEW = 'Review what changed since 4.1';

describeInBrowser('the console’s timeline', (browser) => {
  let scene: Scene;
  let admin: Identity;
  let ids: Map<string, string>;
  let page: Tab;
  before(async () => {
    scene = await Scene.start();
    admin = scene.gateway.admin;
    ids = await scene.release();
    page = await newTab(browser());
    await signIn(page, admin);
  });
  afterEach(() => expect(page.faults.splice(0)).to.deep.equal([]));
  after(() => scene.gateway.close());

  const hop = (text: string) => page.getByRole('treeitem').filter({ hasText: text });
  const selected = () => page.getByRole('treeitem', { selected: true });
  const statusOf = async (text: string) =>
    (await admin.api('GET', `/api/tasks/${ids.get(text)}`)).body.status;

  it('filters the list, and opens a task within its whole tree', async () => {
    await page.getByLabel('Status').selectOption('Failed');
    await eventually(async () => expect(await page.locator('tbody tr').count()).to.equal(1));
    await page.getByRole('link', { name: 'Check 3 new packages' }).click();
    await page.getByText('One package has no licence.').waitFor();
    expect(await selected().innerText())
      .to.include('licence-check')
      .and.include('Failed');
    expect(await page.getByRole('treeitem').count()).to.equal(8);
  });

  it('shows each hop’s agent, state, scopes, tokens, cost and duration', async () => {
    expect((await hop('Scan the lockfile').innerText()).replace(/\s+/g, ' ')).to.match(
      /^dependency-scan .* Completed execute without delegate – 0\.05 USD [\d.]+ m?s$/,
    );
    await hop(REVIEW).getByRole('img', { name: '1 active token' }).waitFor();
    await page.getByText('0.18 USD').waitFor();
  });

  it('is walked and folded with the keyboard', async () => {
    await page.getByRole('tree').focus();
    for (const key of ['Home', 'ArrowDown', 'ArrowLeft', 'ArrowDown'])
      await page.keyboard.press(key);
    await page.getByText('One finding so far.').waitFor();
    expect(await selected().innerText()).to.include(REVIEW);
    expect(await hop('Changes since 4.1').count()).to.equal(0);
  });

  it('shows a user her own tree without what its agents said to each other, and a stranger nothing', async () => {
    const other = await newTab(browser());
    await signIn(other, scene.user);
    await visit(other, `tasks/${ids.get(ROOT)}?hop=${ids.get(REVIEW)}`);
    await other.getByText('Not yours to read').waitFor();
    expect(await other.getByRole('treeitem').count()).to.equal(8);
    expect(await other.getByRole('button', { name: /Cancel/ }).allInnerTexts()).to.deep.equal([
      'Cancel task',
    ]);
    expect(await other.getByRole('link', { name: 'Users' }).count()).to.equal(0);
    await visit(other, 'audit');
    await other.getByText('Task created').waitFor();
    await other.context().clearCookies();
    await other.reload();
    await other.getByLabel('API key').waitFor();
    await signIn(other, await scene.gateway.user('mallory'));
    await other.getByText('No tasks yet').waitFor();
    await visit(other, `tasks/${ids.get(ROOT)}`);
    await other.getByText('Task not found').waitFor();
    await other.close();
  });

  it('revokes a token', async () => {
    const reviewer = scene.agents.get('security-review');
    const token = reviewer?.provider.turns[0]?.headers.authorization?.slice('Bearer '.length);
    const isActive = async () =>
      (await reviewer?.api('POST', '/api/execution/sessions/introspect', { token }))?.body.active;
    expect(await isActive()).to.equal(true);
    await confirm(page, 'Revoke');
    await page.getByText('No token is active').waitFor();
    expect(await isActive()).to.equal(false);
  });

  it('cancels a branch, and leaves the rest running', async () => {
    await page.getByRole('button', { name: 'Cancel branch' }).click();
    await page.getByLabel('Reason').fill('Meant for another task.');
    await page.keyboard.press('Escape');
    await page.getByRole('button', { name: 'Cancel branch' }).click();
    expect(await page.getByLabel('Reason').inputValue()).to.equal('');
    await page.getByRole('button', { name: 'Go back' }).click();
    await confirm(page, 'Cancel branch', 'Out of scope.');
    await hop('Callers of splitInvoice').getByText('Canceled').waitFor();
    await page.getByText('Out of scope.').waitFor();
    expect(await Promise.all([ROOT, REVIEW, 'Translate the notes'].map(statusOf))).to.deep.equal([
      'assigned',
      'canceled',
      'assigned',
    ]);
  });

  it('gives a user the audit entries of her own acts, and none of the tasks below hers', async () => {
    const bob = await scene.gateway.user('bob');
    const open = (by: Identity, agentId: string, parentTaskId?: string) =>
      created(by.api('POST', '/api/tasks', { agentId, description: 'Work', parentTaskId }));
    const manifest = { ...DEPLOYER, governance: {}, security: { audit: { log_tool_calls: true } } };
    const hired = await scene.gateway.register({ id: 'hired', manifest });
    await scene.gateway.register({
      id: 'hidden',
      manifest,
      visibility: 'private',
      allowedCallers: ['hired'],
    });
    const { id } = await open(bob, 'hired');
    await hired.api('POST', `/api/tasks/${id}/accept`);
    await open(hired, 'hidden', id);
    await bob.api('POST', `/api/tasks/${id}/cancel`);
    const { items } = (await bob.api('GET', '/api/me/audit')).body;
    expect(items.map(({ type, taskId }: Record<string, string>) => [type, taskId])).to.deep.equal([
      ['task.ended', id],
      ['task.canceled', id],
      ['task.created', id],
    ]);
  });

  it('adds a hop as it is delegated, and shows that its provider refused to stop', async () => {
    await scene.gateway.agent('stubborn', {
      refuseCancel: true,
      script: (turn) => (turn.working(), turn.gate()),
    });
    const manager = scene.agents.get('release-manager') as Identity;
    const id = await scene.send(manager, 'stubborn', 'Go on', {
      'legate-parent-task': ids.get(ROOT) ?? '',
    });
    await hop('stubborn').getByText('Working').waitFor();
    await admin.api('POST', `/api/tasks/${id}/cancel`);
    await hop('stubborn').getByText('Refused to stop').waitFor();
  });

  it('stays usable with 1,000 tasks', async () => {
    const worker = await scene.gateway.register({ manifest: asm('worker', 'Worker', 'Works.', 1) });
    const open = async (by: Identity, description: string, parentTaskId?: string) =>
      (
        await created(
          by.api('POST', '/api/tasks', { agentId: 'worker', description, parentTaskId }),
        )
      ).id as string;
    const accepted = async (id: string) => (
      await worker.api('POST', `/api/tasks/${id}/accept`),
      id
    );
    const { direct, keys } = scene.gateway.inside;
    const caller = (await keys.authenticate(worker.key)) as Caller;
    const rootId = await accepted(await open(scene.user, 'Everything'));
    for (let batch = 1; batch <= 9; batch += 1) {
      const parentId = await accepted(await open(worker, `Batch ${batch}`, rootId));
      await Promise.all(
        Array.from({ length: 109 }, (_, item) =>
          direct.create(caller, {
            agentId: 'worker',
            description: `Item ${batch}-${item}.`,
            parentTaskId: parentId,
          }),
        ),
      );
      await open(worker, `Last of batch ${batch}`, parentId);
    }

    await visit(page, `tasks/${rootId}`);
    await page.getByText('1,000 (1,000 live)').waitFor();
    await page.getByRole('tree').press('End');
    await selected().getByText('Last of batch 9').waitFor();
    expect(await page.getByRole('treeitem').count()).to.be.below(20);
    await page.getByLabel('Find in the tree').fill('item 4-57.');
    await hop('Item 4-57.').waitFor();
    expect(await page.getByRole('treeitem').count()).to.equal(3);
  });

  it('shows a lost connection, keeps what it had, and recovers by itself', async () => {
    await visit(page, `tasks/${ids.get(ROOT)}`);
    await scene.gateway.stop();
    await page.getByText('Connection lost').waitFor();
    expect(await hop(ROOT).innerText()).to.include('Working');
    const { admin: again } = await scene.gateway.restart();
    await again.api('POST', `/api/tasks/${ids.get(ROOT)}/cancel`);
    await hop(ROOT).getByText('Canceled').waitFor();
    await page.getByText('Connection lost').waitFor({ state: 'detached' });
  });
});
