import type { Composition, McpAddress, McpServer, Profile, Skill, Visibility } from '../profile.js';
import { checker } from '../schemas/check.js';
import { ossaSchema } from '../schemas/ossa.js';
import {
  isEnabled,
  mappedResources,
  readMcpBridge,
  readServer,
  withMappedTools,
} from './bridge.js';
import { someOf, type Field } from './field.js';
import { authType, type Bindings, type Format } from './format.js';
import { readGovernance, warnOfSignatureType, withApprovals } from './governance.js';
import { completeProfile, ifSchema, readSchema, readSkills, slugOf } from './skills.js';

export const ossa: Format = {
  id: 'ossa',
  versionPaths: [
    'metadata/version',
    'metadata/identity/version',
    'metadata/labels/version',
    'protocols/*/version',
  ],
  check: checker(ossaSchema),
  profile,
  bindings,
};

function profile(root: Field): Profile | undefined {
  const kind = root.at('kind');
  if (kind.value === 'Task' || kind.value === 'Flow') {
    kind.warn(`is ${kind.value}, which is valid but not published: only Agent and Workflow are`);
    return undefined;
  }
  const composition =
    kind.value === 'Workflow' ? readComposition(root.at('composition')) : undefined;
  if (kind.value === 'Workflow' && !composition) {
    kind.warn('is Workflow, which is published only with steps in a top-level "composition"');
    return undefined;
  }
  if (!composition) root.at('composition').unsupported('is run only when kind is Workflow');
  warnOfProtocols(root.at('protocols'));
  warnOfSignatureType(root);

  const metadata = root.at('metadata');
  const card = root.at('protocols', 'a2a', 'agent_card');
  const catalog = metadata.at('catalog');
  const name = metadata.at('name').text() ?? '';
  const publisher = metadata.at('identity', 'publisher');
  const organization = publisher.at('name').text();
  const tags = [catalog.at('tags'), metadata.at('tags')].flatMap((field) => field.texts() ?? []);
  const skills = listedSkills(root);
  const complete = completeProfile(
    {
      format: 'ossa',
      slug: slugOf(name),
      name: card.at('name').text() ?? name,
      // Never `spec.role`, which is usually the system prompt.
      description: card.at('description').text() ?? metadata.at('description').text(),
      version: metadata.at('version').or(metadata.at('identity', 'version')).text(),
      tags: [...new Set(tags)],
      categories: catalog.at('categories').texts(),
      inputModes: card
        .at('defaultInputModes')
        .or(root.at('spec', 'capabilities', 'inputFormats'))
        .texts(),
      outputModes: card
        .at('defaultOutputModes')
        .or(root.at('spec', 'capabilities', 'outputFormats'))
        .texts(),
      skills,
      lifecycle: readLifecycle(metadata),
      visibility: catalog.present
        ? ((catalog.at('visibility').text() ?? 'private') as Visibility)
        : undefined,
      provider: organization ? { organization, url: publisher.at('website').link() } : undefined,
      documentationUrl: card.at('documentationUrl').or(metadata.at('documentation_url')).link(),
      iconUrl: card.at('iconUrl').link(),
      protocols: root
        .at('protocols')
        .entries()
        .filter(([, protocol]) => !isClient(protocol))
        .map(([protocol]) => protocol),
      resources: mappedResources(root.at('bridge', 'mcp')),
      governance: readGovernance(root),
      composition,
    },
    skills.length === 0 ? agentSchemas(root.at('spec')) : {},
  );
  return { ...complete, skills: withApprovals(complete.skills, root) };
}

/** An explicit A2A list wins, and borrows the schemas of capabilities that have the same id. */
function listedSkills(root: Field): Skill[] {
  const capabilities = readSkills(root.at('spec', 'capabilities'));
  const explicit = readSkills(
    root
      .at('protocols', 'a2a', 'agent_card', 'skills')
      .or(root.at('extensions', 'a2a', 'skills'), root.at('spec', 'a2a', 'skills')),
  );
  const byId = new Map(capabilities.map((skill) => [skill.id, skill]));
  const merged = explicit.map((skill) => ({
    ...skill,
    inputSchema: skill.inputSchema ?? byId.get(skill.id)?.inputSchema,
    outputSchema: skill.outputSchema ?? byId.get(skill.id)?.outputSchema,
    mcpTool: skill.mcpTool ?? byId.get(skill.id)?.mcpTool,
    requiresApproval: skill.requiresApproval ?? byId.get(skill.id)?.requiresApproval,
  }));
  return withMappedTools(someOf(merged) ?? capabilities, root.at('bridge', 'mcp'));
}

function agentSchemas(spec: Field): Partial<Skill> {
  return {
    inputSchema: readSchema(ifSchema(spec.any('input', 'inputs'))),
    outputSchema: readSchema(ifSchema(spec.any('output', 'outputs'))),
  };
}

function readLifecycle(metadata: Field): Profile['lifecycle'] {
  const status = (metadata.at('status').text() ?? 'active') as Profile['lifecycle']['status'];
  if (status === 'active') return { status };
  return { status, message: metadata.at('deprecated_message').text() };
}

function readComposition(composition: Field): Composition | undefined {
  const sequential = composition
    .at('sequential')
    .items()
    .map((step) => {
      const agent = step.at('agent').text();
      if (!agent) step.fail('must have the field "agent"');
      const project = step.at('project');
      return { agent: agent ?? '', project: project.present ? (project.texts() ?? []) : undefined };
    });
  const agents = composition.at('parallel', 'agents').texts();
  if (sequential.length === 0 && !agents) return undefined;
  return { sequential: someOf(sequential), parallel: agents && { agents } };
}

function isClient(protocol: Field): boolean {
  return protocol.at('role').value === 'client';
}

function warnOfProtocols(protocols: Field): void {
  for (const [name, protocol] of protocols.entries()) {
    const version = protocol.at('version');
    if (name !== 'a2a' && name !== 'mcp') {
      protocol.warn('is only stored: the gateway speaks A2A, MCP and HTTP');
    } else if (version.text()?.split('.').length !== 3) {
      version.warn("is accepted here, but OSSA's own schema wants three numbers, such as 1.0.0");
    }
  }
}

function bindings(root: Field): Bindings {
  const a2a = root.at('protocols', 'a2a');
  const url = a2a.at('endpoint').address();
  return {
    a2a: url ? { url } : undefined,
    a2aVersion: a2a.at('version').text(),
    mcp: readMcp(root),
    auth: { a2a: requiredScheme(a2a.at('authentication', 'schemes').texts() ?? []) },
  };
}

function requiredScheme(alternatives: string[]): string | undefined {
  return alternatives.includes('none') ? undefined : authType(...alternatives);
}

/** OSSA's servers have no `env`, so a `bridge.mcp` block is read in this generation too. */
function readMcp(root: Field): McpAddress | undefined {
  const bridge = root.at('bridge', 'mcp');
  const servers = () => ownServers(root.at('protocols', 'mcp'));
  if (isEnabled(bridge)) return readMcpBridge(bridge, servers);
  const own = someOf(servers());
  return own && { servers: own };
}

function ownServers(mcp: Field): McpServer[] {
  if (mcp.at('role').value === 'both') {
    mcp
      .at('servers')
      .unsupported('are not used: with role "both" they may be servers that the agent calls');
    return [];
  }
  return isClient(mcp) ? [] : mcp.at('servers').items().flatMap(readServer);
}
