import { generateKeyPairSync, sign, verify } from 'node:crypto';
import { expect } from 'chai';
import { canonicalize } from 'json-canonicalize';
import { stringify } from 'yaml';
import { keyThumbprint, signManifest, verifyManifest } from '../../src/manifests/signature.js';
import { example, manifestOf, ossaAgent } from './samples.js';

const { privateKey, publicKey } = generateKeyPairSync('ed25519');
const rawKey = publicKey.export({ type: 'spki', format: 'der' }).subarray(-32).toString('base64');
const formats = [
  ['asm.yaml', 'asm'],
  ['ossa.yaml', 'ossa'],
  ['ossa-legacy.yaml', 'ossa-legacy'],
] as const;

describe('a manifest signature', () => {
  for (const [file, format] of formats) {
    it(`on ${format} survives saving as YAML, and fails after any change`, async () => {
      const signed = await signManifest(example(file), format, privateKey);
      const { document } = manifestOf(stringify(signed));
      expect(await verifyManifest(document, format)).to.deep.equal({
        state: 'valid',
        keyThumbprint: await keyThumbprint(rawKey),
      });
      expect(await verifyManifest({ ...document, added: 1 }, format)).to.deep.equal({
        state: 'invalid',
      });
      expect(await verifyManifest(example(file), format)).to.deep.equal({ state: 'unsigned' });
    });

    it(`on ${format} is replaced when another key signs`, async () => {
      const other = generateKeyPairSync('ed25519')
        .privateKey.export({ type: 'pkcs8', format: 'pem' })
        .toString();
      const twice = await signManifest(
        await signManifest(example(file), format, privateKey),
        format,
        other,
      );
      expect((await verifyManifest(twice, format)).keyThumbprint).to.equal(
        await keyThumbprint(other),
      );
    });
  }

  it('on OSSA is what independent code makes', async () => {
    const value = sign(null, Buffer.from(canonicalize(ossaAgent())), privateKey).toString('base64');
    const signed = ossaAgent({}, { 'x-signature': { type: 'Ed25519', value, publicKey: rawKey } });
    expect(await signManifest(ossaAgent(), 'ossa', privateKey)).to.deep.equal(signed);
  });

  it('on an ASM is a detached JWS that independent code verifies', async () => {
    const { extensions } = await signManifest(example('asm.yaml'), 'asm', privateKey);
    const [header, payload, signature = ''] = String(Object.values(extensions as object)[0]).split(
      '.',
    );
    const input = `${header}.${Buffer.from(canonicalize(example('asm.yaml'))).toString('base64url')}`;
    expect(payload).to.equal('');
    expect(
      verify(null, Buffer.from(input), publicKey, Buffer.from(signature, 'base64url')),
    ).to.equal(true);
  });

  it('is invalid when it is malformed or names no algorithm, and unsupported in another type', async () => {
    const ossaState = async (signature: object) =>
      (await verifyManifest(ossaAgent({}, { 'x-signature': signature }), 'ossa')).state;
    expect(await ossaState({ type: 'Ed25519', value: '!', publicKey: '!' })).to.equal('invalid');
    expect(await ossaState({ type: 'RSA-PSS', value: 'a', publicKey: 'b' })).to.equal(
      'unsupported',
    );
    const none = `${Buffer.from('{"alg":"none"}').toString('base64url')}..AA`;
    expect((await verifyManifest({ extensions: { 'x-signature': none } }, 'asm')).state).to.equal(
      'invalid',
    );
  });

  it('takes only a private Ed25519 key', async () => {
    for (const key of [
      'text',
      publicKey,
      generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey,
    ]) {
      const error = await signManifest(ossaAgent(), 'ossa', key).catch((thrown: unknown) => thrown);
      expect(error).to.have.property('message').that.includes('private Ed25519 key');
    }
  });
});
