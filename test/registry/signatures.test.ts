import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { stringify } from 'yaml';
import { LegateError } from '../../src/errors.js';
import { legate } from '../cli/cli.js';
import { startAgent } from '../support/agents.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { forEachStore } from '../support/stores.js';
import {
  asm,
  idsFound,
  job,
  LOOPBACK,
  ok,
  ossa,
  publisher,
  refused,
  send,
  signingKey,
} from './fixtures.js';

function pin({ admin }: TestGateway, { publicKey }: { publicKey: string }, owner: Identity) {
  return ok(admin.api('POST', '/api/pinned-keys', { publicKey, ownerId: owner.id }));
}

forEachStore('signed manifests', (backend) => {
  let gateway: TestGateway;
  let owner: Identity;
  let other: Identity;
  const register = ({ api }: Identity, manifest: object) =>
    api('POST', '/api/agents', { manifest });

  before(async () => {
    gateway = await TestGateway.start(backend);
    [owner, other] = [await publisher(gateway), await publisher(gateway, 'other')];
  });
  after(() => gateway.close());

  for (const [format, make] of Object.entries({ asm, ossa })) {
    it(`count as verified only while the key is pinned to their owner (${format})`, async () => {
      const key = signingKey();
      const id = `signed-${format}`;
      const isVerified = async () => (await ok(other.api('GET', `/api/agents/${id}`))).verified;
      const agent = await ok(register(owner, await key.sign(make(id))));
      expect(agent.warnings.join()).to.include('not pinned');
      await pin(gateway, key, other);
      expect(await isVerified()).to.equal(false);
      const { thumbprint } = await pin(gateway, key, owner);
      expect(await idsFound(other.api, 'verified=true')).to.eql([id]);

      await ok(owner.api('PUT', `/api/agents/${id}/manifest`, make(id)));
      expect(await isVerified()).to.equal(false);
      await ok(owner.api('PUT', `/api/agents/${id}/manifest`, await key.sign(make(id))));
      expect(await isVerified()).to.equal(true);
      await ok(owner.api('DELETE', `/api/pinned-keys/${thumbprint}`));
      expect(await isVerified()).to.equal(false);
    });

    it(`are refused when tampered with, on every way in (${format})`, async () => {
      const id = `tampered-${format}`;
      const signed = stringify(await signingKey().sign(make(id)));
      const manifest = signed.replace('Helps.', 'Harms.');
      const problem = await refused(
        owner.api('POST', '/api/agents', { manifest }),
        'invalid_manifest',
      );
      expect(problem.errors[0].pointer).to.match(/x-signature$/);
      const report = await ok(owner.api('POST', '/api/manifests/validate', manifest));
      expect(report).to.deep.include({ valid: false, errors: problem.errors });
      await ok(owner.api('POST', '/api/agents', { manifest: signed }));
      await refused(owner.api('PUT', `/api/agents/${id}/manifest`, manifest), 'invalid_manifest');
    });
  }

  it('have keys that only the admin pins, and that only their owner sees', async () => {
    const key = signingKey();
    const pinAs = ({ api }: Identity, body: object) => api('POST', '/api/pinned-keys', body);
    await refused(pinAs(owner, { publicKey: key.publicKey }), 'forbidden');
    for (const body of [
      { publicKey: key.privateKey },
      { publicKey: 'nonsense' },
      { publicKey: key.publicKey, ownerId: 'usr_nobody' },
    ]) {
      await refused(pinAs(gateway.admin, body), 'invalid_request');
    }
    const pinned = await pin(gateway, key, owner);
    expect((await ok(owner.api('GET', '/api/pinned-keys'))).items).to.eql([pinned]);
    await refused(other.api('GET', `/api/pinned-keys?ownerId=${owner.id}`), 'forbidden');
    const path = `/api/pinned-keys/${pinned.thumbprint}`;
    await refused(other.api('DELETE', `${path}?ownerId=${owner.id}`), 'forbidden');
    await refused(other.api('DELETE', path), 'not_found');
  });

  it('go from a key file to a verified agent on the command line', async () => {
    const folder = temporaryFolder();
    const [keyFile, plain, signed] = [
      join(folder, 'k.pem'),
      join(folder, 'a.yaml'),
      join(folder, 'b.yaml'),
    ];
    writeFileSync(keyFile, signingKey().privateKey);
    writeFileSync(plain, stringify(asm('by-hand')));
    const env = { LEGATE_URL: gateway.url, LEGATE_KEY: gateway.admin.key };
    const run = async (...args: string[]) => {
      const { code, stdout, stderr } = await legate(args, env);
      expect(code, stderr).to.equal(0);
      return stdout;
    };
    await run('sign', plain, '--key', keyFile, '--out', signed);
    const { thumbprint } = JSON.parse(await run('pins', 'add', keyFile, '--json'));
    await run('agents', 'add', signed);
    expect(await run('pins', 'list')).to.include(thumbprint);
    expect(await run('agents', 'list', '--verified')).to.include('by-hand');
    await run('pins', 'remove', thumbprint);
    expect(await run('agents', 'list', '--verified')).to.equal('');
  });
});

forEachStore('requiring signatures', (backend) => {
  const [key, laterKey] = [signingKey(), signingKey()];
  let gateway: TestGateway;
  let first: TestGateway;
  let url: string;
  let manifestsDir: string;

  before(async () => {
    first = await TestGateway.start(backend, LOOPBACK);
    ({ url } = first.own(await startAgent()));
    await first.register({ id: 'earlier', url });
    manifestsDir = temporaryFolder();
    writeFileSync(join(manifestsDir, 'a.yaml'), stringify(await key.sign(ossa('from-file'))));
    writeFileSync(join(manifestsDir, 'c.yaml'), stringify(await laterKey.sign(ossa('delayed'))));
    writeFileSync(join(manifestsDir, 'b.yaml'), stringify(ossa('unsigned-file')));
    gateway = await first.restart({ requireSignatures: true, manifestsDir });
  });
  after(() => first.close());

  it('refuses what no pinned key has signed, even from the admin', async () => {
    for (const body of [{ url }, { manifest: asm('a') }, { manifest: await key.sign(asm('a')) }]) {
      await refused(gateway.admin.api('POST', '/api/agents', body), 'forbidden');
    }
    const { body } = await send(gateway.admin, '/agents/earlier/', 'hi');
    expect(body.error.message).to.include('not signed');
  });

  it('publishes a signed file as soon as its key is pinned', async () => {
    const read = (id: string) => gateway.admin.api('GET', `/api/agents/${id}`);
    await refused(read('from-file'), 'agent_not_found');
    await pin(gateway, key, gateway.admin);
    expect(await eventually(() => ok(read('from-file')))).to.include({ verified: true });
    await refused(read('unsigned-file'), 'agent_not_found');
  });

  it('publishes it at the next reload if the store failed when its key was pinned', async () => {
    const { agents } = gateway.inside;
    agents.load = () => Promise.reject(new LegateError('store_unavailable', 'It is away.'));
    try {
      await pin(gateway, laterKey, gateway.admin);
      await eventually(() => expect(gateway.logs.join()).to.include('manifest reload failed'));
    } finally {
      Reflect.deleteProperty(agents, 'load');
    }
    writeFileSync(join(manifestsDir, 'notes.txt'), 'Spares the wait for the next poll.');
    await eventually(() => ok(gateway.admin.api('GET', '/api/agents/delayed')));
  });

  it('stops giving an agent tasks when its key is unpinned', async () => {
    const owner = await publisher(gateway);
    const { thumbprint } = await pin(gateway, key, owner);
    await gateway.register({ manifest: await key.sign(asm('good')), url }, owner);
    await job(owner, 'good');
    await refused(owner.api('PUT', '/api/agents/good/manifest', asm('good')), 'forbidden');
    await ok(gateway.admin.api('DELETE', `/api/pinned-keys/${thumbprint}?ownerId=${owner.id}`));
    expect((await send(owner, '/agents/good/', 'hi')).body.error.message).to.include('not signed');
  });
});
