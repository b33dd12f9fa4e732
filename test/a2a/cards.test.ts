import { createPublicKey, verify } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'chai';
import { canonicalize } from 'json-canonicalize';
import { TaskState } from '../../src/a2a/model.js';
import { connect } from '../support/clients.js';
import { call, post, say, sayLegacy, V1 } from './raw.js';
import { useWorld } from './world.js';

const PUBLIC_ORIGIN = 'https://gateway.test';
const PUBLIC_URL = `${PUBLIC_ORIGIN}/hub`;

/** `fetch` would not send another `Host`. */
async function read(url, headers = {}) {
  const [response] = await once(get(url, { headers }), 'response');
  expect(response.statusCode).to.equal(200);
  return json(response);
}

const urlsIn = (card) => JSON.stringify(card).match(/https?:\/\/[^"]+/g);
const headerOf = ({ signatures }) =>
  JSON.parse(Buffer.from(signatures[0].protected, 'base64url').toString());

describe('cards behind a proxy', () => {
  const world = useWorld(undefined, { publicUrl: PUBLIC_URL });
  const local = (url) => url.replace(PUBLIC_ORIGIN, world.url);

  it('name only the public URL, whatever the request says of its host', async () => {
    const { id } = await world.publish();
    const misleading = { Host: 'pod-7:8080', 'X-Forwarded-Host': 'other.test' };
    for (const base of ['', '/hub', `/agents/${id}`, `/hub/agents/${id}`]) {
      for (const name of ['agent.json', 'agent-card.json']) {
        for (const version of [{}, V1]) {
          const url = `${world.url}${base}/.well-known/${name}`;
          const card = await read(url, { ...misleading, ...version });
          for (const published of [...urlsIn(card), headerOf(card).jku]) {
            expect(published.startsWith(`${PUBLIC_URL}/`), published).to.equal(true);
          }
        }
      }
    }
  });

  it('publish URLs that all work, for a provider under a path that names the gateway', async () => {
    const claimed = `${PUBLIC_URL}/agents/deep/`;
    const { provider } = await world.gateway.agent('deep', {
      path: '/team/deep',
      card: (card) => ({
        ...card,
        description: `Also at ${card.supportedInterfaces[0].url}.`,
        documentationUrl: `${card.supportedInterfaces[0].url}/docs`,
        supportedInterfaces: [{ ...card.supportedInterfaces[0], url: claimed }],
      }),
    });
    const ask = async (url, body, version = {}) =>
      (await post(local(url), body, { ...version, ...world.auth })).json();
    const cardUrl = local(`${claimed}.well-known/agent-card.json`);
    const [legacy, current] = [await read(cardUrl), await read(cardUrl, V1)];

    const { result } = await ask(legacy.url, call('message/send', sayLegacy('hi')));
    expect(result.status.state).to.equal('completed');
    for (const { url, protocolBinding, protocolVersion } of current.supportedInterfaces) {
      const version = { 'A2A-Version': protocolVersion };
      let answer;
      if (protocolBinding === 'HTTP+JSON') {
        answer = await ask(`${url.replace(/\/$/, '')}/message:send`, say('hi'), version);
      } else if (protocolVersion === '1.0') {
        answer = await ask(url, call('SendMessage', say('hi')), version);
      } else answer = await ask(url, call('message/send', sayLegacy('hi')), version);
      expect(JSON.stringify(answer)).to.match(/"state":"(TASK_STATE_COMPLETED|completed)"/);
    }

    const extended = [
      (await ask(claimed, call('GetExtendedAgentCard'), V1)).result,
      (await ask(claimed, call('agent/getAuthenticatedExtendedCard'))).result,
    ];
    for (const card of [legacy, current, ...extended]) {
      expect(card.name).to.equal('Echo');
      expect(JSON.stringify(card)).not.to.include(new URL(provider.url).host);
    }
  });
});

describe('a published card', () => {
  const world = useWorld();
  const grpcFirst = (card) => ({
    ...card,
    supportedInterfaces: [
      { ...card.supportedInterfaces[0], protocolBinding: 'GRPC' },
      ...card.supportedInterfaces,
    ],
  });

  for (const [what, provider] of [
    ['serves only agent.json', { dialect: '0.2' }],
    ['has only supportedInterfaces', { dialect: '1.0' }],
    ['lists gRPC first', { card: grpcFirst }],
  ] as const) {
    it(`lists the gateway’s bindings for a provider that ${what}`, async () => {
      const { url } = await world.publish(provider);
      const { supportedInterfaces } = await read(`${url}.well-known/agent-card.json`, V1);
      const bindings = new Set(supportedInterfaces.map((each) => each.protocolBinding));
      expect([...bindings]).to.deep.equal(['JSONRPC', 'HTTP+JSON']);
      const { task } = await (await connect(url, { key: world.key })).send('hi');
      expect(task.status.state).to.equal(TaskState.completed);
    });
  }

  it('verifies with other JCS and JWS code, until its security scheme is edited', async () => {
    const { url } = await world.publish({ card: { description: 'Répète «tout» ☃ 1e21' } });
    for (const version of [{}, V1]) {
      const card = await read(`${url}.well-known/agent-card.json`, version);
      const { jku, kid, alg } = headerOf(card);
      expect(alg).to.equal('ES256');
      const jwk = (await read(jku)).keys.find((key) => key.kid === kid);
      const key = createPublicKey({ key: jwk, format: 'jwk' });
      const holds = ({ signatures: [jws], ...content }) => {
        const payload = Buffer.from(canonicalize(content)).toString('base64url');
        const signed = Buffer.from(`${jws.protected}.${payload}`);
        const signature = Buffer.from(jws.signature, 'base64url');
        return verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, signature);
      };
      expect(holds(card)).to.equal(true);
      const schemes = JSON.stringify(card.securitySchemes).replace(/(?<="scheme":")\w+/, 'Basic');
      expect(holds({ ...card, securitySchemes: JSON.parse(schemes) })).to.equal(false);
    }
  });
});
