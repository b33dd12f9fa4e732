import { expect } from 'chai';
import { stringify } from 'yaml';
import { defaultScript, startAgent, type Script } from '../support/agents.js';
import { request } from '../support/clients.js';
import { created, eventually, TestGateway, type Identity } from '../support/gateway.js';
import { confirm, describeInBrowser, newTab, signIn, visit, type Tab } from './browser.js';
import { asm, DEPLOYER } from './scene.js';

/** Streams half of its answer, and the rest once the gate named by the message is opened. */
const halting: Script = async (turn) => {
  if (!turn.text.startsWith('halt')) return defaultScript(turn);
  turn.artifact('The first ha');
  await turn.gate(turn.text);
  turn.artifact('lf and the second.', { append: true, lastChunk: true });
};

describeInBrowser('agents, decisions and keys in the console', (browser) => {
  let gateway: TestGateway;
  let alice: Identity;
  let page: Tab;
  before(async () => {
    gateway = await TestGateway.start(undefined, { requireReview: true });
    alice = await gateway.user('alice', ['execute:task', 'register:agent']);
    page = await newTab(browser());
    await signIn(page, gateway.admin);
  });
  afterEach(() => expect(page.faults.splice(0)).to.deep.equal([]));
  after(() => gateway.close());

  const press = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const sees = (text: string) => page.getByRole('main').getByText(text).first().waitFor();
  const shownKey = () => page.getByRole('dialog').locator('code').innerText();
  async function say(text: string) {
    await page.locator('form:not(:has([aria-busy=true])) textarea').fill(text);
    await page.keyboard.press('Enter');
  }

  it('registers a pasted manifest, after leading to the line of its error', async () => {
    const manifest = stringify(asm('pasted', 'Pasted', 'Checks links.', 0.5));
    await visit(page, 'register');
    await page
      .getByLabel('Manifest')
      .fill(manifest.replace('category: custom', 'category: nonsense'));
    await page.getByRole('button', { name: /Line 8 \/offer\/category must be one of/ }).click();
    expect(await page.evaluate('getSelection().toString()')).to.equal('  category: nonsense');
    await page.getByLabel('Manifest').fill(manifest);
    await sees('Valid');
    await press('Register');
    expect((await gateway.as(await shownKey())('GET', '/api/me')).body.id).to.equal('pasted');
    await press('Done');
    await sees('0.50 USD / task');
  });

  it('registers an address, keeps the form when that fails, and finds the agent by search', async () => {
    const provider = gateway.own(await startAgent());
    await visit(page, 'register');
    await page.getByLabel('Address').fill(provider.url);
    await page.getByLabel('Id', { exact: true }).fill('pasted');
    await press('Register');
    await page.getByRole('main').getByRole('alert').waitFor();
    await page.getByLabel('Id', { exact: true }).fill('imported');
    await press('Register');
    await press('Done');
    await sees('Measured by the gateway');
    await visit(page, 'agents');
    await page.getByLabel('Search').fill('repeats');
    await eventually(async () =>
      expect(await page.locator('.card h2').allInnerTexts()).to.deep.equal(['Echo']),
    );
  });

  describe('the playground', () => {
    let agent: Awaited<ReturnType<TestGateway['agent']>>;
    before(async () => {
      agent = await gateway.agent('writer', { script: halting });
      await visit(page, 'agents/writer/playground');
    });
    const call = () => page.getByRole('log').locator('section').last();

    it('shows a call as it streams', async () => {
      await say('halt once');
      await call().getByText('The first ha', { exact: true }).waitFor();
      agent.provider.open('halt once');
      await call().getByText('The first half and the second.').waitFor();
      await call().getByText('Completed').waitFor();
    });

    it('answers a question within the same task', async () => {
      await say('ask');
      await page.getByLabel('Your answer').waitFor();
      await call().getByText('What next?').waitFor();
      await say('Carry on');
      await call().getByText('Completed').waitFor();
      expect(agent.provider.turns.at(-1)).to.include({ text: 'Carry on', resumed: true });
      expect(await call().locator('.text').allInnerTexts()).to.deep.equal([
        'ask',
        'What next?',
        'Carry on',
        'Carry on',
      ]);
    });

    it('shows an answer that has no task, and stops a call', async () => {
      await say('reply');
      await call().getByText('reply').nth(1).waitFor();
      await say('halt for good');
      await press('Stop');
      await call().getByText('Canceled').waitFor();
    });

    it('waits through an approval', async () => {
      await gateway.agent('guarded', {}, { manifest: DEPLOYER });
      const other = await newTab(browser());
      await signIn(other, alice);
      await visit(other, 'agents/guarded/playground');
      await other.getByLabel('Message').fill('Deploy 4.3');
      await other.keyboard.press('Enter');
      await other.getByText('Needs auth').waitFor();
      const [{ taskId }] = (await gateway.admin.api('GET', '/api/approvals')).body.items;
      await gateway.admin.api('POST', `/api/approvals/${taskId}/approve`);
      await other.getByText('Completed').waitFor();
      await other.close();
    });

    it('takes a broken stream up again, without sending twice', async () => {
      await say('halt through a restart');
      await call().getByText('The first ha', { exact: true }).waitFor();
      const resubscribed = page.waitForResponse(
        (response) => response.ok() && /SubscribeToTask/.test(response.request().postData() ?? ''),
      );
      await gateway.restart();
      await resubscribed;
      agent.provider.open('halt through a restart');
      await call().getByText('The first half and the second.', { exact: true }).waitFor();
      await call().getByText('Completed').waitFor();
      expect(agent.provider.turns.filter(({ text }) => text.includes('restart'))).to.have.length(1);
    });
  });

  it('approves a held task, which only then reaches its agent', async () => {
    const { provider } = await gateway.agent('deployer', {}, { manifest: DEPLOYER });
    await (await gateway.client('deployer', alice)).send(request('Deploy 4.2'));
    await visit(page, 'approvals');
    await sees('Deploy 4.2');
    expect(provider.turns).to.have.length(0);
    await confirm(page, 'Approve');
    await sees('No task is waiting');
    await eventually(() => expect(provider.turns[0]?.text).to.equal('Deploy 4.2'));
  });

  it('publishes a reviewed agent and accepts a result, and then shows the usage and the audit trail', async () => {
    const held = await gateway.register({ manifest: asm('held', 'Held', 'Waits.', 2) }, alice);
    await visit(page, 'tasks');
    await visit(page, 'approvals');
    await confirm(page, 'Publish');
    await sees('No agent is waiting');

    const { id } = await created(
      gateway.admin.api('POST', '/api/tasks', { agentId: 'held', description: 'Wait', scopes: [] }),
    );
    for (const step of ['accept', 'complete']) await held.api('POST', `/api/tasks/${id}/${step}`);
    await visit(page, `tasks/${id}`);
    await confirm(page, 'Accept');
    await sees('Completed');
    await visit(page, 'usage');
    await sees('2.00 USD');
    await visit(page, 'audit?type=approval');
    await sees('Approval granted');
  });

  it('shows a new key once, and revokes it', async () => {
    await visit(page, 'keys');
    await press('New key');
    await page.getByLabel('Name').fill('laptop');
    await press('Create');
    const apiKey = await shownKey();
    await press('Done');
    await sees('laptop');
    expect(await page.content()).not.to.include(apiKey);
    expect((await gateway.as(apiKey)('GET', '/api/me')).status).to.equal(200);
    await confirm(page, 'Revoke');
    expect((await gateway.as(apiKey)('GET', '/api/me')).status).to.equal(401);
  });
});
