import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { BASE_SCOPES, REGISTER_AGENT } from '../../src/identity/scopes.js';
import type { ManifestFormat } from '../../src/manifests/profile.js';
import { signManifest } from '../../src/manifests/signature.js';
import type { Api, Identity, Reply, TestGateway } from '../support/gateway.js';

export const LOOPBACK = { egressAllow: ['127.0.0.1'] };

export function publisher(gateway: TestGateway, name = 'publisher'): Promise<Identity> {
  return gateway.user(name, [...BASE_SCOPES, REGISTER_AGENT]);
}

export function capability(id: string, schema: { input?: object; output?: object } = {}) {
  return { id, name: id, description: `Does ${id}.`, schema: { input: {}, output: {}, ...schema } };
}

/** An ASM without an address. `offer` adds to that block, and the rest replace theirs. */
export function asm(id: string, { offer, ...more }: Record<string, unknown> = {}) {
  return {
    manifestVersion: '1.0',
    id: `agent:${id}:v1`,
    name: id,
    version: '1.0.0',
    offer: {
      summary: 'Helps.',
      description: 'Helps out.',
      category: 'custom',
      tags: [],
      ...(offer as object),
    },
    capabilities: [capability('help')],
    pricing: { model: 'free', currency: 'USD' },
    documentation: { userManual: { format: 'markdown', content: 'Ask.' } },
    protocols: {},
    ...more,
  };
}

export function priced(pricePerUnit: number, currency = 'USD') {
  return { model: 'fixed', currency, tiers: [{ name: 'All', minVolume: 0, pricePerUnit }] };
}

export function ossa(name: string, metadata: object = {}, more: object = {}) {
  const described = { name, version: '1.0.0', description: 'Helps.', ...metadata };
  return { apiVersion: 'ossa/v0.5', kind: 'Agent', metadata: described, ...more };
}

export function signingKey() {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  return {
    publicKey: publicKey.export({ type: 'spki', format: 'pem' }).toString(),
    privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    sign: (document: Record<string, unknown>) => {
      const format: ManifestFormat = 'manifestVersion' in document ? 'asm' : 'ossa';
      return signManifest(document, format, privateKey);
    },
  };
}

export async function ok(pending: Promise<Reply>): Promise<Reply['body']> {
  const { status, body } = await pending;
  expect(status, JSON.stringify(body)).to.be.within(200, 204);
  return body;
}

export async function refused(pending: Promise<Reply>, code: string): Promise<Reply['body']> {
  const { body } = await pending;
  expect(body, JSON.stringify(body)).to.have.property('code', code);
  return body;
}

export async function idsFound(api: Api, query: string): Promise<string[]> {
  const { items } = await ok(api('GET', `/api/agents?${query}`));
  return items.map(({ id }: { id: string }) => id);
}

/** A blocking 1.0 send, as raw JSON-RPC. */
export function send(caller: Identity, path: string, content: string | object, metadata?: object) {
  const parts = [typeof content === 'string' ? { text: content } : { data: content }];
  const message = { messageId: randomUUID(), role: 'ROLE_USER', parts, metadata };
  const call = { jsonrpc: '2.0', id: 1, method: 'SendMessage', params: { message } };
  return caller.api('POST', path, call, { 'a2a-version': '1.0' });
}

/** Has an agent do a task, and answers the task. */
export async function job(caller: Identity, agentId: string, text = 'hello') {
  const { body } = await send(caller, `/agents/${agentId}/`, text);
  expect(body, JSON.stringify(body)).to.have.nested.property('result.task');
  return body.result.task;
}
