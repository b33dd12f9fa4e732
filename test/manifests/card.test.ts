import { expect } from 'chai';
import { buildCard, type CardOptions } from '../../src/manifests/card.js';
import { startCardClients, type CardClients } from './card-clients.js';
import { example, EXAMPLES, manifestOf, ossaAgent } from './samples.js';

const url = 'https://gateway.test/base/agents/a/';

function cardOf(document: object, options: Partial<CardOptions> = {}) {
  const bindings = ['JSONRPC', 'HTTP+JSON'] as const;
  return buildCard(manifestOf(document).profile, {
    dialect: '1.0',
    url,
    pushNotifications: false,
    bindings,
    ...options,
  });
}

function paramsOf(document: object, options?: Partial<CardOptions>) {
  const { extensions } = cardOf(document, options).capabilities as {
    extensions: { uri: string; params: Record<string, unknown> }[];
  };
  return extensions.find(({ uri }) => uri === 'urn:legate:manifest:v1')?.params;
}

describe('a card', () => {
  let clients: CardClients;
  before(async () => (clients = await startCardClients()));
  after(() => clients.close());

  it('is accepted by each official client, and has one canonical form', async () => {
    const sparse = ossaAgent({
      spec: { capabilities: [{ name: 'a', input_schema: { const: '' } }] },
    });
    for (const document of [...EXAMPLES.map(example), ossaAgent(), sparse]) {
      await clients.accept(manifestOf(document).profile);
    }
  });

  it("lists the gateway's interfaces in 1.0, with no field of 0.3", () => {
    const card = cardOf(ossaAgent());
    expect(card.supportedInterfaces).to.deep.equal([
      { url, protocolBinding: 'JSONRPC', protocolVersion: '1.0' },
      { url: url.slice(0, -1), protocolBinding: 'HTTP+JSON', protocolVersion: '1.0' },
      { url, protocolBinding: 'JSONRPC', protocolVersion: '0.3' },
    ]);
    expect(card).to.not.have.any.keys('url', 'protocolVersion', 'security', 'preferredTransport');
    expect(card.capabilities).to.include({
      streaming: true,
      pushNotifications: false,
      extendedAgentCard: true,
    });
  });

  it('has the 0.3 shape of URL and security', () => {
    const openIdConnectUrl = 'https://id.test/.well-known/openid-configuration';
    const card = cardOf(ossaAgent(), { dialect: '0.3', openIdConnectUrl, requiredScopes: ['pay'] });
    expect(card).to.deep.include({
      url,
      protocolVersion: '0.3.0',
      preferredTransport: 'JSONRPC',
      supportsAuthenticatedExtendedCard: true,
      security: [{ bearer: ['execute:task', 'pay'] }, { oidc: ['openid'] }],
    });
    expect(card).to.have.nested.property('securitySchemes.oidc.type', 'openIdConnect');
    expect(card).to.have.nested.property('supportedInterfaces[0].protocolVersion', '1.0');
  });

  it('carries pricing, the SLA and schemas, and marks declared figures', () => {
    const asm = example('asm.yaml');
    asm.capabilities[0].metrics = { successRate: 0.9 };
    const { input, output } = asm.capabilities[0].schema;
    expect(paramsOf(asm)).to.deep.include({
      pricing: asm.pricing,
      sla: asm.sla,
      skills: [{ id: 'check-links', inputSchema: input, outputSchema: output }],
      selfDeclared: { skills: [{ id: 'check-links', successRate: 0.9 }] },
    });
  });

  it('carries a schema that holds an empty value as JSON text', () => {
    const schema = { type: 'object', properties: { a: { enum: ['', null] } } };
    const agent = ossaAgent({ spec: { capabilities: [{ name: 'a', input_schema: schema }] } });
    expect(paramsOf(agent)?.skills).to.deep.equal([
      { id: 'a', inputSchemaJson: JSON.stringify(schema) },
    ]);
  });

  it('shows documentation and limits only when it is extended', () => {
    expect(JSON.stringify(paramsOf(example('asm.yaml')))).to.not.match(/Relative links|rateLimit/);
    const extended = paramsOf(example('asm.yaml'), { extended: true });
    expect(extended?.documentation).to.include('Relative links');
    expect(extended).to.have.nested.property('skills[0].rateLimit.requests', 30);
  });

  it('says when an agent is deprecated, or takes only direct tasks', () => {
    const agent = ossaAgent({}, { status: 'deprecated', deprecated_message: 'Use v2.' });
    expect(paramsOf(agent, { reachable: false })).to.deep.include({
      lifecycle: { status: 'deprecated', message: 'Use v2.' },
      execution: 'direct',
    });
  });
});
