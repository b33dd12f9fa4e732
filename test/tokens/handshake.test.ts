import { generateKeyPairSync } from 'node:crypto';
import { expect } from 'chai';
import { taskKey } from '../../src/tasks/keys.js';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, refused, SESSIONS, Stage } from './stage.js';

const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const jwk = ec.publicKey.export({ format: 'jwk' });
const pemOf = ({ publicKey }: Pick<typeof ec, 'publicKey'>) =>
  publicKey.export({ format: 'pem', type: 'spki' }) as string;
const endpointUrl = 'https://consumer.example.com/mcp';

forEachStore('the handshake', (backend) => {
  const stage = Stage.shared(backend);
  const pathOf = ({ id }: { id: string }) => `${SESSIONS}/${id}/participants`;
  const start = async () => pathOf(await stage.issue(await stage.assigned()));
  const put = (path: string, fields: object = {}) =>
    stage.alice.api('POST', path, { role: 'consumer', endpointUrl, ...fields });

  it('lets each party say where it is, and the other read it by either token', async () => {
    const { alice, provider } = stage;
    const taskId = await stage.assigned();
    const hers = pathOf(await stage.issue(taskId));
    const its = pathOf(await stage.issue(taskId, { role: 'provider' }, provider));
    await refused(alice.api('GET', `${hers}/provider`), 404);

    const key = { ephemeralPublicKey: JSON.stringify(jwk), keyAlgorithm: 'ES256' };
    const answer = { role: 'consumer', endpointUrl, hasEphemeralKey: true };
    expect(await created(put(hers, key))).to.deep.equal(answer);
    const theirs = { role: 'provider', endpointUrl: 'https://provider.example.com/a2a' };
    expect(await created(provider.api('POST', its, theirs))).to.include({ hasEphemeralKey: false });
    for (const path of [hers, its]) {
      expect(await ok(alice.api('GET', `${path}/provider`))).to.deep.equal(theirs);
      expect(await ok(provider.api('GET', `${path}/consumer`))).to.include({ endpointUrl, ...key });
    }

    const moved = { role: 'consumer', endpointUrl: 'wss://elsewhere.example.com/' };
    await ok(put(hers, moved));
    expect(await ok(provider.api('GET', `${its}/consumer`))).to.deep.equal(moved);
  });

  it('keeps each party to its role, and everyone else out', async () => {
    const path = await start();
    await created(put(path));
    await refused(put(path, { role: 'provider' }), 403);
    await refused(stage.provider.api('POST', path, { role: 'consumer', endpointUrl }), 403);
    await refused(stage.stranger.api('POST', path, { role: 'consumer', endpointUrl }), 404);
    await refused(stage.stranger.api('GET', `${path}/consumer`), 404);
    await refused(stage.alice.api('GET', `${path}/admin`), 400, { field: 'role' });
  });

  it('reads a JWK or PEM, and finds its algorithm', async () => {
    const path = await start();
    const keys = [
      [jwk, 'ES256'],
      [pemOf(ec), 'ES256'],
      [pemOf(generateKeyPairSync('ed25519')).replaceAll('\n', '\r\n'), 'EdDSA'],
      [generateKeyPairSync('x25519').publicKey.export({ format: 'jwk' }), 'ECDH-ES'],
      [{ ...jwk, alg: 'ECDH-ES' }, 'ECDH-ES'],
    ];
    for (const [ephemeralPublicKey, keyAlgorithm] of keys) {
      await put(path, { ephemeralPublicKey });
      const stored = await ok(stage.provider.api('GET', `${path}/consumer`));
      expect(stored).to.deep.include({ ephemeralPublicKey, keyAlgorithm });
    }
  });

  it('refuses a private key in any form, and neither keeps nor repeats it', async () => {
    const path = await start();
    const privateJwk = ec.privateKey.export({ format: 'jwk' });
    const privatePem = ec.privateKey.export({ format: 'pem', type: 'pkcs8' }) as string;
    const forms = [
      privateJwk,
      JSON.stringify(privateJwk),
      privatePem,
      ec.privateKey.export({ format: 'pem', type: 'sec1' }),
      pemOf(ec) + privatePem,
      { kty: 'oct', k: privateJwk.d },
    ];
    for (const ephemeralPublicKey of forms) {
      const problem = await refused(put(path, { ephemeralPublicKey }), 400);
      expect(problem.detail).to.match(/^ephemeralPublicKey is a private key/);
      expect(JSON.stringify(problem)).not.to.include(privateJwk.d);
    }
    await refused(stage.provider.api('GET', `${path}/consumer`), 404);
  });

  it('names the field that is wrong', async () => {
    const path = await start();
    const weak = pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 }));
    const wrong = {
      ephemeralPublicKey: [
        '',
        'a key',
        '{}',
        7,
        weak,
        { ...jwk, y: jwk.x },
        { ...jwk, alg: 'RS256' },
      ],
      keyAlgorithm: ['RS256', 'ES384', 'none'],
      endpointUrl: ['/mcp', 'javascript:alert(1)', 'https://user:pw@example.com', 'https://a.b/\n'],
    };
    for (const [field, values] of Object.entries(wrong)) {
      for (const value of values) {
        await refused(put(path, { ephemeralPublicKey: jwk, [field]: value }), 400, { field });
      }
    }
  });

  it('is deleted when the task ends, by its parent’s end and during a write too', async () => {
    const { alice, provider, gateway } = stage;
    const [parentTaskId, worker] = await Promise.all([stage.assigned(), stage.agent()]);
    const childId = await stage.assigned({ consumer: provider, provider: worker, parentTaskId });
    const path = pathOf(await stage.issue(parentTaskId));
    const childPath = pathOf(await stage.issue(childId, {}, provider));
    await created(put(path));
    await created(worker.api('POST', childPath, { role: 'provider', endpointUrl }));
    const keys = [
      taskKey('participant-consumer', parentTaskId),
      taskKey('participant-provider', childId),
    ];
    expect(await gateway.inside.store.get(keys)).not.to.include(undefined);

    await Promise.all([put(path), ok(alice.api('POST', `/api/tasks/${parentTaskId}/cancel`))]);
    expect(await gateway.inside.store.get(keys)).to.deep.equal([undefined, undefined]);
    await refused(provider.api('GET', `${path}/consumer`), 404);
    await refused(put(path), 409);
  });
});
