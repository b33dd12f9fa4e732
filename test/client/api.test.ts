import { expect } from 'chai';
import { LegateClient } from '../../src/client/index.js';
import { legate } from '../cli/cli.js';
import { manifestOf, Stage } from '../tokens/stage.js';
import { failureOf } from '../verifier/stage.js';

describe('LegateClient and the real API', () => {
  const stage = Stage.shared();
  const as = (apiKey: string) => new LegateClient({ url: stage.gateway.url, apiKey });

  it('manage agents', async () => {
    const { agents } = as(stage.gateway.admin.key);
    const manifest = { ...manifestOf('notary'), extensions: { legate: {} } };
    const { id, warnings } = await agents.register({ manifest });
    expect(warnings.join()).to.include('extensions.legate');
    expect(await agents.update(id, { visibility: 'internal' })).to.include({
      visibility: 'internal',
    });
    await agents.putManifest(id, JSON.stringify({ ...manifest, spec: { capabilities: ['seal'] } }));
    expect(await agents.getManifest(id)).to.have.nested.property('spec.capabilities[0]', 'seal');
    expect((await agents.list({ capability: 'seal' })).items).to.have.length(1);
    await agents.remove(id);
    expect(await failureOf(agents.get(id))).to.include({ code: 'agent_not_found' });
  });

  it('run a direct task', async () => {
    const [consumer, provider] = [as(stage.alice.key), as(stage.provider.key)];
    const { id } = await consumer.tasks.create({ agentId: stage.provider.id, description: 'Add' });
    await provider.tasks.accept(id);
    const { token, ...claims } = await consumer.sessions.create({ taskId: id, role: 'consumer' });
    expect(await provider.sessions.introspect({ token })).to.deep.equal(claims);
    expect(await provider.sessions.get(claims.id)).to.deep.equal(claims);
    expect((await consumer.tasks.sessions(id)).items).to.deep.equal([claims]);
    expect(await consumer.sessions.revoke(claims.id)).to.include({ active: false });
    await provider.tasks.complete(id, { output: 3 });
    expect(await consumer.tasks.get(id)).to.include({ status: 'pending_review', output: 3 });
  });

  it('serve the users and keys commands', async () => {
    const run = async (key: string, line: string) => {
      const env = { LEGATE_URL: stage.gateway.url, LEGATE_KEY: key };
      const { code, stdout, stderr } = await legate(line.split(' '), env);
      return code === 0 ? stdout : `failed: ${stderr}`;
    };
    const admin = stage.gateway.admin.key;
    const bob = JSON.parse(await run(admin, 'users add bob --scopes execute:task --json'));
    expect(await run(admin, 'users list')).to.match(/bob +enabled +execute:task/);
    const second = JSON.parse(await run(bob.apiKey, 'keys add --name laptop --json'));
    expect(await run(second.apiKey, `keys revoke ${bob.keyId}`)).to.include('Revoked');
    expect(await run(bob.apiKey, 'whoami')).to.match(/^failed: .*revoked/);
    expect(await run(second.apiKey, 'keys list'))
      .to.include('laptop')
      .and.not.include('first key');
    await run(admin, `users update ${bob.id} --disable`);
    expect(await run(second.apiKey, 'whoami')).to.match(/^failed: .*disabled/);
  });
});
