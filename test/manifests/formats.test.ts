import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { readManifests, requireManifest } from '../../src/manifests/read.js';
import {
  addressOf,
  errorsOf,
  example,
  EXAMPLES,
  exampleText,
  manifestOf,
  ossaAgent,
  warned,
} from './samples.js';

const skillIds = (document: object) => manifestOf(document).profile.skills.map(({ id }) => id);

describe('the shipped manifests', () => {
  it('are valid and give no warning', () => {
    for (const name of EXAMPLES)
      expect(warned(exampleText(name), { env: {} }), name).to.deep.equal([]);
  });

  it("give the gateway its two skills, at the package's version", () => {
    const { manifest, warnings } = requireManifest(readFileSync('agent-card/gateway.yaml'));
    expect(warnings).to.deep.equal([]);
    expect(manifest.profile.skills.map(({ id }) => id)).to.deep.equal(['find-agents', 'delegate']);
    expect(manifest.profile.version).to.equal(
      JSON.parse(readFileSync('package.json', 'utf8')).version,
    );
  });
});

describe('an ASM', () => {
  it('gives its id, terms and limits to the profile', () => {
    const { profile } = manifestOf(example('asm.yaml'));
    expect(profile).to.deep.include({
      slug: 'link-checker',
      sourceId: 'agent:link-checker:v1',
      categories: ['documentation'],
      pricing: example('asm.yaml').pricing,
      sla: example('asm.yaml').sla,
    });
    expect(profile.skills[0]?.rateLimit).to.deep.equal({
      requests: 30,
      windowMs: 60_000,
      scope: 'per-user',
    });
    expect(profile.documentation).to.include('Relative links are skipped');
  });

  it('lists every error, with what was expected', () => {
    const asm = example('asm.yaml');
    asm.pricing.model = 'barter';
    delete asm.offer.summary;
    expect(errorsOf(asm).map(({ pointer, message }) => `${pointer} ${message}`)).to.deep.equal([
      '/offer must have the field "summary"',
      '/pricing/model must be one of free, fixed, hourly, usage, outcome, tiered, hybrid, not "barter"',
    ]);
  });

  it('is refused when two capabilities share an id', () => {
    const asm = example('asm.yaml');
    asm.capabilities.push(asm.capabilities[0]);
    expect(errorsOf(asm)[0]?.pointer).to.equal('/capabilities/1/id');
  });

  it('is accepted with a warning for each thing that the gateway does not do', () => {
    const asm = example('asm.yaml');
    asm.capabilities[0].a2aMethod = 'links/check';
    asm.capabilities[0].schema.output = { $ref: '#/definitions/Gone' };
    asm.protocols.githubApp = {
      appId: 1,
      slug: 'a',
      installationUrl: 'https://a.test',
      permissions: { pages: 'read' },
    };
    asm.slas = {};
    expect(warned(asm, { env: {} })).to.have.members([
      '/capabilities/0/a2aMethod',
      '/capabilities/0/schema/output/$ref',
      '/protocols/githubApp',
      '/protocols/githubApp/permissions/pages',
      '/slas',
    ]);
  });
});

describe('an OSSA manifest', () => {
  it('takes skills from strings, objects, a map, or a map of lists', () => {
    const shapes = [
      ['plan', 'Write Code'],
      [{ name: 'plan' }, { id: 'write-code', name: 'Write' }],
      { plan: { description: 'Plans' }, 'write-code': true, deploy: false },
      { domains: ['software'], operations: ['plan', 'write-code'] },
    ];
    for (const capabilities of shapes) {
      expect(skillIds(ossaAgent({ spec: { capabilities } }))).to.deep.equal(['plan', 'write-code']);
    }
  });

  it('prefers an A2A skill list, and keeps the schema of the same capability', () => {
    const agent = example('ossa.yaml');
    agent.protocols.a2a.agent_card = { skills: [{ id: 'find-order', name: 'Find' }] };
    expect(skillIds(agent)).to.deep.equal(['find-order']);
    expect(manifestOf(agent).profile.skills[0]?.inputSchema).to.have.property('required');
  });

  it('makes one skill from the description, never from tools or the role', () => {
    const spec = { role: 'You are secretive.', tools: [{ name: 'shell' }] };
    const { profile } = manifestOf(ossaAgent({ spec }, { description: 'Helps.' }));
    expect(profile.skills).to.deep.equal([
      { id: 'helper', name: 'helper', description: 'Helps.', tags: [] },
    ]);
    expect(profile.skillsInferred).to.equal(true);
    expect(JSON.stringify(manifestOf(ossaAgent({ spec })).profile)).to.not.include('secretive');
  });

  it('gives its governance and approvals to the profile', () => {
    const { profile } = manifestOf(example('ossa.yaml'));
    expect(profile.governance).to.deep.equal({
      tier: 'tier_2_write_limited',
      dataClassification: 'confidential',
      approvalTools: ['pay-refund'],
      audit: { logInputs: true, logOutputs: false, logToolCalls: true, retentionDays: 90 },
    });
    expect(profile.skills.map((skill) => skill.requiresApproval)).to.deep.equal([undefined, true]);
  });

  it('is private when its catalog names no visibility', () => {
    expect(manifestOf(ossaAgent({}, { catalog: {} })).profile.visibility).to.equal('private');
    expect(manifestOf(ossaAgent()).profile).to.not.have.property('visibility');
  });

  it("accepts A2A's and MCP's real version numbers, with a warning", () => {
    const protocols = { a2a: { version: '1.0' }, mcp: { version: '2025-06-18' } };
    expect(warned(ossaAgent({ protocols }))).to.deep.equal([
      '/protocols/a2a/version',
      '/protocols/mcp/version',
    ]);
  });

  it('warns of a signature that cannot be verified', () => {
    const signature = { type: 'jwt', value: 'a', publicKey: 'b' };
    expect(warned(ossaAgent({}, { 'x-signature': signature }))).to.deep.equal([
      '/metadata/x-signature/type',
    ]);
  });

  it('is valid but not published as a Task, a Flow or a Workflow without steps', () => {
    for (const kind of ['Task', 'Flow', 'Workflow']) {
      const [report] = readManifests(ossaAgent({ kind }));
      expect(report).to.include({ valid: true, format: 'ossa' }).and.not.have.property('manifest');
      expect(report?.warnings[0]?.message).to.include(kind);
    }
  });

  it('is published as a workflow when it has a composition', () => {
    const { profile } = manifestOf(example('ossa-workflow.yaml'));
    expect(addressOf(example('ossa-workflow.yaml'))).to.deep.equal({ protocol: 'workflow' });
    expect(profile.composition).to.deep.equal(example('ossa-workflow.yaml').composition);
    const nameless = ossaAgent({ kind: 'Workflow', composition: { sequential: [{}] } });
    expect(errorsOf(nameless)[0]?.pointer).to.equal('/composition/sequential/0');
  });
});

describe('a legacy manifest', () => {
  it('maps tools and resources, whether its bridge is under agent or at the top', () => {
    const tools = [{ name: 'convert_length', capability: 'convert-length' }];
    const resources = [{ uri: 'units://all', capability: 'convert-length' }];
    const bridge = { mcp: { url: 'http://units.test/mcp', tools, resources } };
    const legacy = example('ossa-legacy.yaml');
    for (const document of [
      { ...legacy, bridge },
      { ...legacy, agent: { ...legacy.agent, bridge } },
    ]) {
      const { profile } = manifestOf(document);
      expect(profile.skills[0]?.mcpTool).to.equal('convert_length');
      expect(profile.resources?.[0]?.skillId).to.equal('convert-length');
      expect(addressOf(document)).to.include({ protocol: 'mcp', url: 'http://units.test/mcp' });
    }
  });

  it('turns rate limits into limits on the skills behind each path', () => {
    const legacy = example('ossa-legacy.yaml');
    legacy.agent.policies.rate_limits.push({ requests_per_second: 5, burst: 9 });
    expect(manifestOf(legacy).profile.rateLimits).to.deep.equal([
      {
        requests: 120,
        windowMs: 60_000,
        scope: 'global',
        endpoint: '/capabilities/*',
        skillIds: ['convert-length'],
      },
      { requests: 5, windowMs: 1000, scope: 'global' },
    ]);
    expect(warned(legacy)).to.deep.equal(['/agent/policies/rate_limits/1/burst']);
  });

  it('does not publish a role that is a prompt', () => {
    const legacy = { ossaVersion: '1.0', agent: { id: 'a', role: 'You are secretive.' } };
    expect(JSON.stringify(manifestOf(legacy).profile)).to.not.include('secretive');
  });
});

describe('an imported card', () => {
  it('may be a 0.1 card with nulls', () => {
    const skills = [{ id: 'chat', name: 'Chat', tags: null, inputModes: null }];
    const authentication = { schemes: ['Bearer'], credentials: null };
    const card = {
      name: 'Old',
      url: 'http://old.test/',
      version: '1',
      description: null,
      provider: null,
      authentication,
      skills,
    };
    expect(manifestOf(card)).to.deep.nested.include({
      'bindings.a2a.url': 'http://old.test/',
      'bindings.auth.a2a': 'Bearer',
    });
  });

  it('is called at its JSON-RPC interface, even when gRPC comes first', () => {
    const card = example('a2a-card.json');
    card.supportedInterfaces.unshift({ url: 'notes.test:50051', protocolBinding: 'GRPC' });
    expect(addressOf(card)).to.include({
      url: 'http://localhost:4104/',
      a2aVersion: '1.0',
    });
  });

  it("keeps its extensions, but cannot bring the gateway's own", () => {
    const card = example('a2a-card.json');
    const own = { uri: 'https://ext.test/v1', required: true, params: { level: 2 } };
    card.capabilities.extensions = [
      own,
      { uri: 'urn:legate:manifest:v1', params: { pricing: {} } },
    ];
    expect(manifestOf(card).profile.extensions).to.deep.equal([own]);
  });

  it('is refused for a named missing field', () => {
    const { name: _name, ...nameless } = example('a2a-card.json');
    const { supportedInterfaces: _interfaces, ...homeless } = example('a2a-card.json');
    expect(errorsOf(nameless)[0]?.message).to.include('"name"');
    expect(errorsOf(homeless)[0]?.message).to.include('"supportedInterfaces" or "url"');
  });

  it('gets a URL-safe id from any name', () => {
    const slug = (name: string) => manifestOf({ ...example('a2a-card.json'), name }).profile.slug;
    expect(slug('Über / Agent!')).to.equal('uber-agent');
    expect(slug('翻訳'))
      .to.match(/^agent-[\da-f]{8}$/)
      .and.not.equal(slug('要約'));
    expect(slug('a '.repeat(100))).to.have.length(63);
  });
});
