import { expect } from 'chai';
import type { ListableStore } from '../../src/store/adapter.js';
import { dump } from '../../src/store/dump.js';
import { request } from '../support/clients.js';
import { created, SECRET } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, refused, SESSIONS, Stage } from '../tokens/stage.js';

const CREDENTIAL = /(est|wusu|wusel|wusa)_[\w-]{20,}/;

forEachStore('the store and the logs', (backend) => {
  const stage = Stage.shared(backend);

  it('hold no key, token or secret in plain, after each was used and misused', async () => {
    const { gateway, alice, provider } = stage;
    const agent = await gateway.agent(
      'echo',
      {},
      {
        executionAuth: { mode: 'platform_token' },
        credentials: { headers: { 'x-api-key': 'the-upstream-key' } },
      },
    );
    const client = await gateway.client('echo', alice);
    const { task } = await client.send(request('hold', {}, { returnImmediately: true }));
    await client.cancel(task!.id);
    await agent.provider.received('cancel');

    const key = await created(alice.api('POST', '/api/keys'));
    const { id, token, taskId } = await stage.issue(await stage.assigned());
    expect(await stage.isActive(token)).to.equal(true);
    const { access_token: exchanged } = await ok(stage.exchange(token));
    await ok(gateway.as(exchanged)('GET', `/api/tasks/${taskId}`));
    await refused(gateway.as(token)('GET', '/api/me'), 401);
    await refused(provider.api('POST', `${SESSIONS}/introspect`, `{"token": ${token}}`), 400);
    await refused(alice.api('POST', `${SESSIONS}/${token}/revoke`), 404);
    await refused(alice.api('DELETE', `/api/keys/${key.apiKey}`), 404);
    await refused(alice.api('GET', `/no/such/${token}`), 404);
    await refused(gateway.as(undefined)('GET', `/api/me?access_token=${key.apiKey}`), 401);
    await refused(stage.form('/oauth/revoke', { id: key.apiKey, key: alice.id }, { token }), 401);
    await ok(stage.form('/oauth/revoke', alice, { token }));
    await ok(alice.api('DELETE', `/api/keys/${key.id}`));
    await ok(gateway.admin.api('POST', '/api/secrets/rotate-signing-key'));

    let stored = '';
    for await (const record of dump(gateway.inside.store as ListableStore)) {
      stored += JSON.stringify(record);
    }
    const logged = gateway.logs.join('');
    expect(stored).to.include(id).and.include(key.id);
    expect(logged).to.include(task?.id).and.include('/oauth/revoke');

    const presented = agent.provider.requests.map(({ headers }) => String(headers.authorization));
    const credentials = [alice.key, provider.key, agent.key, gateway.admin.key, key.apiKey]
      .concat(token, exchanged, presented)
      .map((credential) => credential.slice(credential.indexOf('_') + 1));
    for (const [place, text] of Object.entries({ stored, logged })) {
      expect(CREDENTIAL.exec(text)?.[0], place).to.equal(undefined);
      const secrets = [...credentials, SECRET, 'the-upstream-key', '"d\\":'];
      expect(
        secrets.filter((secret) => text.includes(secret)),
        place,
      ).to.deep.equal([]);
    }
  });
});
