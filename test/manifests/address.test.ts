import { expect } from 'chai';
import { addressFor } from '../../src/manifests/address.js';
import { publicView } from '../../src/manifests/public-view.js';
import { withoutAddress } from '../../src/manifests/without-address.js';
import { addressOf, errorsOf, example, manifestOf, ossaAgent, warned } from './samples.js';

const atEndpoint = (endpoint: string, more: object = {}) =>
  ossaAgent(
    { protocols: { a2a: { version: '1.0.0', endpoint } }, ...more },
    { description: 'Key ${KEY}' },
  );

describe('variables in a manifest', () => {
  it('expand in the address and the settings, and never in the profile or the document', () => {
    const document = atEndpoint('http://${HOST}:${PORT:-81}/', {
      extensions: { legate: { apiKey: '${KEY}', note: '$${KEY}' } },
    });
    const manifest = manifestOf(document, { env: { HOST: 'agent.test', KEY: 's3cret' } });
    expect(addressFor(manifest)?.url).to.equal('http://agent.test:81/');
    expect(manifest.settings).to.deep.equal({ apiKey: 's3cret', note: '${KEY}' });
    expect(manifest.profile.description).to.equal('Key ${KEY}');
    expect(manifest.document).to.deep.equal(document);
  });

  it('expand in a command, as one argument each', () => {
    const upstreams = [{ name: 'a', command: ['node', '${FILE}'], env: { TOKEN: '${KEY}', N: 1 } }];
    const address = addressOf(ossaAgent({ bridge: { mcp: { upstreams } } }), {
      env: { FILE: 'a b; c', KEY: '${FILE}' },
    });
    expect(address?.mcp?.servers).to.deep.equal([
      {
        name: 'a',
        transport: 'stdio',
        command: 'node',
        args: ['a b; c'],
        env: { TOKEN: '${FILE}', N: '1' },
      },
    ]);
  });

  it('are named when they are missing', () => {
    for (const name of ['HOST', 'constructor']) {
      const [error] = errorsOf(atEndpoint(`http://\${${name}}/`), { env: {} });
      expect(error?.pointer).to.equal('/protocols/a2a/endpoint');
      expect(error?.message).to.include(`variable ${name}`);
    }
  });

  it('do not expand without an environment', () => {
    expect(addressOf(example('asm.yaml'))).to.equal(undefined);
    expect(warned(example('asm.yaml'))).to.deep.equal(['/protocols/a2a/endpoint']);
    const settings = { apiKey: '${PATH}' };
    expect(manifestOf(ossaAgent({ extensions: { legate: settings } })).settings).to.deep.equal(
      settings,
    );
  });
});

describe("a provider's address", () => {
  it('is A2A when there are several, unless the registration chooses', () => {
    const asm = example('asm.yaml');
    asm.protocols.mcp = {
      serverUrl: 'https://links.test/mcp',
      protocol: 'https',
      auth: { type: 'bearer' },
    };
    const manifest = manifestOf(asm, { env: {} });
    expect(addressFor(manifest)).to.include({ protocol: 'a2a', url: 'http://localhost:4101/' });
    expect(manifest.bindings.auth).to.deep.equal({ mcp: 'bearer' });
    expect(addressFor(manifest, { protocol: 'mcp' })).to.include({
      protocol: 'mcp',
      url: 'https://links.test/mcp',
    });
    expect(addressFor(manifest, { url: 'http://b.test' })).to.include({
      protocol: 'a2a',
      url: 'http://b.test',
    });
    expect(addressFor(manifest, { protocol: 'http' })).to.equal(undefined);
  });

  it("is a legacy agent's command in the operator's files, and its URL elsewhere", () => {
    const legacy = example('ossa-legacy.yaml');
    legacy.agent.runtime = { type: 'local', command: ['node', 'main.js'] };
    legacy.bridge = { mcp: { server_type: 'stdio', config: { timeout_ms: 900, retry_count: 2 } } };
    expect(addressOf(legacy)).to.include({
      protocol: 'http',
      url: 'http://localhost:4103',
    });
    const address = addressOf(legacy, { env: {} });
    expect(address?.protocol).to.equal('mcp');
    expect(address?.mcp).to.deep.equal({
      servers: [
        {
          name: 'default',
          transport: 'stdio',
          command: 'node',
          args: ['main.js'],
          env: { MCP_MODE: 'stdio' },
        },
      ],
      timeoutMs: 900,
      retries: 2,
    });
  });

  it('is never an MCP server that the agent only uses', () => {
    const servers = [{ name: 'a', transport: 'streamable-http', url: 'https://tools.test/' }];
    const urlWith = (role?: string) =>
      addressOf(ossaAgent({ protocols: { mcp: { version: '1.0.0', role, servers } } }))?.url;
    expect([undefined, 'server', 'client', 'both'].map(urlWith)).to.deep.equal([
      'https://tools.test/',
      'https://tools.test/',
      undefined,
      undefined,
    ]);
  });

  it('is removed from links, text, schemas and extensions', () => {
    const origin = 'https://notes.corp.test:8443';
    const card = {
      name: 'Notes',
      url: `${origin}/a2a`,
      description: `See ${origin}/docs?key=1 or NOTES.corp.test, or https://other.test/a.`,
      iconUrl: `${origin}/icon.png`,
      documentationUrl: 'https://docs.test/notes',
      provider: { organization: 'Corp', url: 'http://notes.corp.test' },
      capabilities: {
        extensions: [{ uri: `${origin}/ext` }, { uri: 'urn:x', params: { at: origin } }],
      },
      skills: [
        {
          id: 'a',
          name: 'A',
          examples: ['curl user:pw@notes.corp.test:8443'],
          inputSchema: { $id: origin },
        },
      ],
    };
    const { profile, document } = manifestOf(card);
    expect(JSON.stringify([profile, publicView(document, 'a2a-card')])).to.not.match(
      /corp\.test|key=1/i,
    );
    expect(profile).to.deep.include({
      description: 'See [address withheld] or [address withheld], or https://other.test/a.',
      documentationUrl: 'https://docs.test/notes',
      provider: { organization: 'Corp' },
    });
    expect(profile).to.not.have.property('iconUrl');
    expect(profile.extensions.map(({ uri }) => uri)).to.deep.equal(['urn:x']);
    expect(warned(card)).to.include('/capabilities/extensions');
  });

  it('is removed when it comes from the registration, and words like it are left', () => {
    const description =
      'billing at http://billing:80/x, localhost:5000, 127.0.0.1:6000 and localhost';
    const { profile } = manifestOf(ossaAgent({}, { description }));
    expect(
      withoutAddress(profile, ['http://billing', 'http://127.0.0.1:5000']).description,
    ).to.equal('billing at [address withheld], [address withheld], 127.0.0.1:6000 and localhost');
  });
});

describe('the public view of a manifest', () => {
  const secret = { token: 's3cret' };

  it('shows what an OSSA agent offers, and no prompt, address, setting or unknown field', () => {
    const agent = { ...example('ossa.yaml'), runtime: secret };
    agent.metadata.annotations = secret;
    agent.spec.capabilities[1].instructions = 's3cret';
    agent.spec.capabilities[1].examples = [secret];
    const view = publicView(agent, 'ossa');
    expect(JSON.stringify(view)).to.not.match(/s3cret|refund desk|localhost|executionAuth/);
    expect(view).to.have.deep.nested.property('spec.capabilities[0]', agent.spec.capabilities[0]);
  });

  it('shows the names in a capability map, and not their settings', () => {
    const agent = ossaAgent({
      spec: { capabilities: { plan: { description: 'Plans', ...secret } } },
    });
    expect(publicView(agent, 'ossa').spec).to.deep.equal({
      capabilities: { plan: { description: 'Plans' } },
    });
  });

  it("shows an ASM's terms, and not its bindings or the registered address", () => {
    const asm = { ...example('asm.yaml'), extensions: secret };
    asm.protocols.mcp = {
      serverUrl: 'https://links.test',
      protocol: 'https',
      auth: { type: 'bearer', credentials: 's3cret' },
    };
    asm.offer.description = 'Runs at https://real.test/x.';
    const view = publicView(asm, 'asm', 'https://real.test');
    expect(JSON.stringify(view)).to.not.match(/s3cret|links\.test|real\.test|localhost/);
    expect(view.pricing).to.deep.equal(asm.pricing);
  });

  it("shows a legacy agent's capabilities, and not how it runs", () => {
    const legacy = {
      ...example('ossa-legacy.yaml'),
      bridge: { kagent: { system_message: 's3cret' } },
    };
    legacy.agent.runtime = { environment: secret };
    const view = publicView(legacy, 'ossa-legacy');
    expect(JSON.stringify(view))
      .to.include('convert-length')
      .and.not.match(/s3cret|localhost/);
  });
});
