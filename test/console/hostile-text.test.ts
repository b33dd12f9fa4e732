import { expect } from 'chai';
import type { Part } from '../../src/a2a/model.js';
import { request } from '../support/clients.js';
import { created, TestGateway, type Identity } from '../support/gateway.js';
import { describeInBrowser, newTab, signIn, visit, type Tab } from './browser.js';
import { asm, DEPLOYER } from './scene.js';

const RUN = 'window.pwned=1';
const hostile = (field: string) => `"><img/src=x onerror=${RUN}>${field}`;
const SCOPE = `<svg/onload=${RUN}>`;

const MARKUP = `<b>bold</b><script>${RUN}</script><img src=x onerror=${RUN}><svg onload=${RUN}></svg>
<a href="javascript:${RUN}">a</a><a href="/api/me">b</a><iframe srcdoc="<script>${RUN}</script>"></iframe>
<form action="https://elsewhere.test"><input name=key></form><p class="offline" id="console" onclick=${RUN}>c</p>
<math><mi xlink:href="javascript:${RUN}">d</mi></math><details open ontoggle=${RUN}></details>

[e](javascript:${RUN}) [f](data:text/html,x) ![g](https://elsewhere.test/pixel.png)`;

const base64 = Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" onload="${RUN}"/>`).toString(
  'base64',
);

const PARTS: Part[] = [
  { text: hostile('text') },
  { text: MARKUP, mediaType: 'text/html' },
  { text: MARKUP, mediaType: 'text/markdown' },
  { data: { [hostile('key')]: 1 } },
  { url: `javascript:${RUN}` },
  { raw: base64, filename: hostile('filename'), mediaType: 'image/svg+xml' },
];

function manifest(id: string, format: string) {
  const base = asm(id, hostile('name'), hostile('summary'), 1);
  const schema = { input: { title: hostile('schema') }, output: {} };
  return {
    ...base,
    offer: { ...base.offer, tags: [hostile('tag')] },
    capabilities: [{ id: 'skill', name: hostile('skill'), description: hostile('about'), schema }],
    documentation: { userManual: { format, content: MARKUP, url: `javascript:${RUN}` } },
  };
}

describeInBrowser('script in what the console displays', (browser) => {
  let gateway: TestGateway;
  let user: Identity;
  let taskId: string;
  let page: Tab;
  before(async () => {
    gateway = await TestGateway.start(undefined, { requireReview: true });
    user = await gateway.user(hostile('user'), ['execute:task', 'register:agent', SCOPE]);
    await created(user.api('POST', '/api/keys', { name: hostile('key') }));
    await gateway.agent(
      'markdown',
      {
        script(turn) {
          turn.artifact(PARTS, { name: hostile('artifact') });
          turn.complete(hostile('status'));
        },
      },
      { manifest: manifest('markdown', 'markdown') },
    );
    await gateway.register({ manifest: manifest('html', 'html') });
    await gateway.register({ manifest: manifest('held', 'html') }, user);
    await gateway.agent('deployer', {}, { manifest: DEPLOYER });
    const headers = { 'legate-scopes': `execute:task ${SCOPE}` };
    const send = async (agentId: string) =>
      (await gateway.client(agentId, user, { headers })).send(request(PARTS));
    taskId = (await send('markdown')).task?.id ?? '';
    await send('deployer');
    await created(
      user.api('POST', `/api/tasks/${taskId}/rating`, { stars: 1, comment: hostile('comment') }),
    );

    // Without the policy, so that the escaping and the sanitiser have to hold by themselves.
    page = await newTab(browser(), { bypassCSP: true });
    page.on('request', (sent) => {
      if (!/\/(api|agents|console)\b/.test(sent.url()) || !sent.url().startsWith(gateway.url))
        page.faults.push(sent.url());
    });
    await signIn(page, gateway.admin);
  });
  after(() => gateway.close());

  async function expectInert(texts: string[]) {
    for (const text of texts) {
      await page.getByRole('main').filter({ hasText: text }).waitFor();
    }
    const dangers = `[...document.querySelectorAll('#console *')].filter((element) =>
      element.matches('script, img, iframe, math, svg:not(.icon), .prose :is(form, input, [id], [class])') ||
      element.getAttributeNames().some((name) => name.startsWith('on')) ||
      (element.matches('.prose a[href], .parts a[href]') && !element.href.startsWith('https://elsewhere.test')) ||
      element.protocol === 'javascript:'
    ).map((element) => element.outerHTML)`;
    expect(await page.evaluate(dangers)).to.deep.equal([]);
    expect(await page.evaluate('window.pwned')).to.equal(undefined);
    expect(page.faults).to.deep.equal([]);
  }

  const fields = (names: string) => names.split(' ').map(hostile);
  const PAGES: [string, () => string, string[]][] = [
    ['the task list', () => 'tasks', fields('text user')],
    [
      'a timeline',
      () => `tasks/${taskId}`,
      [...fields('text user artifact status filename'), SCOPE, 'bold'],
    ],
    ['the catalogue', () => 'agents', fields('name summary')],
    ['an agent', () => 'agents/markdown', fields('name summary tag skill about comment')],
    ['a Markdown manual', () => 'agents/markdown/manual', ['bold']],
    ['an HTML manual', () => 'agents/html/manual', ['bold']],
    ['a card', () => 'agents/markdown/card', ['onerror', 'supportedInterfaces']],
    ['approvals and reviews', () => 'approvals', [...fields('user text name'), SCOPE, '<script>']],
    ['usage', () => 'usage?by=consumer', fields('user')],
    ['the audit trail', () => 'audit', fields('user')],
    ['keys', () => `keys?principalId=${user.id}`, fields('key user')],
    ['users', () => 'users', [hostile('user'), SCOPE]],
    ['the address', () => `agents/${encodeURIComponent(hostile('../id'))}`, ['not found']],
  ];
  for (const [name, place, texts] of PAGES) {
    it(`stays text in ${name}`, async () => {
      await visit(page, place());
      await expectInert(texts);
    });
  }

  it('shows an approver the id of a user, whose name could be anyone’s', async () => {
    await visit(page, 'approvals');
    await page.getByRole('heading', { name: user.id.slice(0, 12) }).waitFor();
  });

  it('stays text in a manifest’s errors', async () => {
    await visit(page, 'register');
    const broken = { ...manifest('new', 'html'), [hostile('field')]: 1 };
    await page.getByLabel('Manifest').fill(JSON.stringify(broken));
    await page.getByRole('button', { name: `onerror=${RUN}>field` }).waitFor();
    await expectInert([]);
  });

  it('stays text in the playground, where a file is saved and never opened', async () => {
    await visit(page, 'agents/markdown/playground');
    await page.getByLabel('Message').fill(hostile('draft'));
    await page.keyboard.press('Enter');
    await expectInert([...fields('draft text artifact status skill'), 'bold']);
    expect(await page.locator('.prose b').count()).to.equal(2);
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('button', { name: 'filename' }).click(),
    ]);
    const [saved] = await (await download.createReadStream()).toArray();
    expect(saved.toString('base64')).to.equal(base64);
  });

  it('has a policy that would stop markup from a string even so', async () => {
    const guarded = await newTab(browser());
    await guarded.goto(`${gateway.url}/console`);
    const inject = `try { document.body.innerHTML = ${JSON.stringify(MARKUP)} } catch (error) { error.name }`;
    expect(await guarded.evaluate(inject)).to.equal('TypeError');
  });
});
