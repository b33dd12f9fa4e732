import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { stringify } from 'yaml';
import { startAgent, type TestAgent } from '../support/agents.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { forEachStore } from '../support/stores.js';
import { asm, job, ok, ossa, publisher, refused } from './fixtures.js';

const KEY = 'wusel_a-key-from-the-environment';

forEachStore('the manifests folder', (backend) => {
  let folder: string;
  let gateway: TestGateway;
  let provider: TestAgent;

  const write = (name: string, content: object | string) =>
    writeFileSync(join(folder, name), typeof content === 'string' ? content : stringify(content));
  const read = (id: string) => gateway.admin.api('GET', `/api/agents/${id}`);
  const becomes = (id: string, fields: object) =>
    eventually(async () => expect((await read(id)).body).to.include(fields));
  const logged = (...texts: string[]) =>
    eventually(() => {
      const line = gateway.logs.find((one) => texts.every((text) => one.includes(text)));
      expect(line, texts.join()).to.be.a('string');
    });

  before(async () => {
    folder = temporaryFolder();
    provider = await startAgent();
    const legate = {
      url: '${URL}',
      apiKey: '${KEY}',
      credentials: { headers: { 'X-Key': '${S}' } },
    };
    write('served.yaml', ossa('served', {}, { extensions: { legate } }));
    mkdirSync(join(folder, 'team'));
    write('team/two.yml', [ossa('one'), ossa('two')].map((one) => stringify(one)).join('---\n'));
    write('never-good.json', '{"manifestVersion": ');
    write('notes.txt', 'not a manifest');
    const env = { URL: provider.url, KEY, S: 'the-secret' };
    gateway = await TestGateway.start(backend, { manifestsDir: folder, env });
    gateway.own(provider);
  });
  after(() => gateway.close());

  it('is published by the time the gateway is ready, whatever else is broken', async () => {
    for (const id of ['served', 'one', 'two']) {
      expect(await ok(read(id))).to.include({ source: 'file', approved: true });
    }
    await logged('never-good.json:1', 'broken');
  });

  it('expands variables into the address, the credentials and the agent’s key', async () => {
    await job({ id: 'served', key: KEY, api: gateway.as(KEY) }, 'served');
    expect(provider.requests.at(-1)?.headers).to.include({ 'x-key': 'the-secret' });
    expect(gateway.logs.join()).to.not.match(/the-secret"|wusel_/);
  });

  it('is read-only over the API (rule 12)', async () => {
    const { api } = gateway.admin;
    await refused(api('PATCH', '/api/agents/one', { visibility: 'private' }), 'forbidden');
    await refused(api('PUT', '/api/agents/one/manifest', ossa('one')), 'forbidden');
    await refused(api('DELETE', '/api/agents/one'), 'forbidden');
    await refused(api('POST', '/api/agents', { manifest: ossa('one') }), 'conflict');
  });

  it('follows a file as it is added, changed, broken, mended, renamed and removed', async () => {
    write('life.yaml', asm('life'));
    await becomes('life', { version: '1.0.0' });
    write('life.yaml', asm('life', { version: '1.1.0' }));
    await becomes('life', { version: '1.1.0' });
    write('life.yaml', asm('life', { version: '1.2.0', capabilities: 'none' }));
    await logged('life.yaml:', '/capabilities');
    expect(await ok(read('life'))).to.include({ version: '1.1.0' });
    write('life.yaml', asm('life', { version: '1.3.0' }));
    await becomes('life', { version: '1.3.0' });
    renameSync(join(folder, 'life.yaml'), join(folder, 'renamed.yaml'));
    await logged('renamed.yaml', 'agent published');
    const { items } = await ok(gateway.admin.api('GET', '/api/agents/life/manifest/history'));
    expect(items).to.have.length(3);
    rmSync(join(folder, 'renamed.yaml'));
    await becomes('life', { code: 'agent_not_found' });
  });

  it('takes over no agent, from a user or from another file', async () => {
    const user = await publisher(gateway);
    await gateway.register({ manifest: ossa('theirs') }, user);
    write('grab.yaml', ossa('theirs', { version: '9.0.0' }));
    write('a-rival.yaml', ossa('one', { version: '9.0.0' }));
    write('misspelt.yaml', ossa('odd', {}, { extensions: { legate: { visibilty: 'private' } } }));
    await logged('grab.yaml', 'is taken');
    await logged('a-rival.yaml', 'one id');
    await logged('misspelt.yaml', 'visibilty is not a known field');
    expect(await ok(read('theirs'))).to.include({ ownerId: user.id, version: '1.0.0' });
    expect(await ok(read('one'))).to.include({ version: '1.0.0' });
    await refused(read('odd'), 'agent_not_found');
  });

  it('keeps the last good version over a restart, and drops what was removed meanwhile', async () => {
    await gateway.stop();
    write('served.yaml', 'kind: [');
    write('team/two.yml', ossa('one'));
    const next = await gateway.replica();
    await job(next.admin, 'served');
    await ok(next.admin.api('GET', '/api/agents/one'));
    await refused(next.admin.api('GET', '/api/agents/two'), 'agent_not_found');
  });
});
