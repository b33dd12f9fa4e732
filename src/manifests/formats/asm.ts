import { keep, scalars } from '../allow-list.js';
import type {
  DeclaredReputation,
  McpAddress,
  Pricing,
  Profile,
  Quota,
  RateLimit,
  Skill,
  Sla,
} from '../profile.js';
import { asmSchema } from '../schemas/asm.js';
import { checker } from '../schemas/check.js';
import { readResources } from './bridge.js';
import { someOf, type Field } from './field.js';
import { authType, type Bindings, type Format } from './format.js';
import { completeProfile, readSchema, slugOf } from './skills.js';

export const PRICING_FIELDS = {
  ...scalars('model currency'),
  tiers: scalars('name minVolume maxVolume pricePerUnit'),
  outcomes: scalars('outcome multiplier condition'),
  freeTier: scalars('quota period limitations'),
  trial: scalars('duration quota limitations'),
};
export const SLA_FIELDS = {
  ...scalars('availability responseTime throughput support dataRetention backupFrequency terms'),
  penalties: scalars('condition remedy'),
};
export const REPUTATION_FIELDS = scalars(
  'score rating totalJobs successfulJobs failedJobs successRate averageResponseTime uptimePercentage',
);
export const METRIC_FIELDS = scalars('averageDuration successRate throughput');
export const QUOTA_FIELDS = scalars('limit period resetStrategy');

const GITHUB_PERMISSIONS = new Set(['contents', 'issues', 'pull_requests', 'metadata']);

export const asm: Format = {
  id: 'asm',
  versionPaths: ['manifestVersion', 'version', 'protocols/a2a/version'],
  check: checker(asmSchema),
  profile,
  bindings,
};

function profile(root: Field): Profile {
  const id = root.at('id').text() ?? '';
  const offer = root.at('offer');
  const manual = root.at('documentation', 'userManual');
  const category = offer.at('category').text();
  warnOfUnused(root);
  return completeProfile({
    format: 'asm',
    // `agent:reviewer:v2` keeps its id when it becomes `agent:reviewer:v3`.
    slug: slugOf(id.replace(/^agent:/, '').replace(/:v?\d[\w.+-]*$/, '')),
    sourceId: id,
    name: root.at('name').text() ?? id,
    description: offer.at('summary').text() ?? offer.at('description').text(),
    version: root.at('version').text(),
    tags: offer.at('tags').texts(),
    categories: category ? [category] : [],
    skills: readCapabilities(root.at('capabilities')),
    documentationUrl:
      manual.at('url').link() ?? root.at('documentation', 'support', 'documentation').link(),
    documentation: documentationText(root),
    protocols: root
      .at('protocols')
      .entries()
      .map(([name]) => name),
    pricing: keep(root.at('pricing').value, PRICING_FIELDS) as Pricing,
    sla: keep(root.at('sla').value, SLA_FIELDS) as Sla | undefined,
    declaredReputation: keep(root.at('reputation').value, REPUTATION_FIELDS) as DeclaredReputation,
  });
}

function readCapabilities(capabilities: Field): Skill[] {
  const ids = new Set<string>();
  return capabilities.items().map((capability) => {
    const id = capability.at('id').text() ?? '';
    const name = capability.at('name').text() ?? id;
    const mcpTool = capability.at('mcpTool').text();
    if (ids.has(id)) capability.at('id').fail('must differ from the id of every other capability');
    ids.add(id);
    capability.at('a2aMethod').unsupported('is not called: a skill is reached by an A2A message');
    capability.at('githubAction').unsupported('is only stored: the gateway runs no GitHub Action');
    return {
      id,
      name,
      description: capability.at('description').text() ?? name,
      tags: [],
      inputSchema: readSchema(capability.at('schema', 'input')),
      outputSchema: readSchema(capability.at('schema', 'output')),
      mcpTool: mcpTool === id ? undefined : mcpTool,
      rateLimit: readRateLimit(capability.at('rateLimit')),
      quota: keep(capability.at('quota').value, QUOTA_FIELDS) as Quota | undefined,
      requires: capability.at('requires').texts(),
      declaredMetrics: keep(
        capability.at('metrics').value,
        METRIC_FIELDS,
      ) as Skill['declaredMetrics'],
    };
  });
}

function readRateLimit(field: Field): RateLimit | undefined {
  if (!field.present) return undefined;
  const { requests, window, scope } = field.value as RateLimit & { window: number };
  return { requests, windowMs: window, scope };
}

function documentationText(root: Field): string | undefined {
  const documentation = root.at('documentation');
  const sections = [
    root.at('offer', 'description'),
    ...root
      .at('offer', 'useCases')
      .items()
      .flatMap((item) => [item.at('title'), item.at('description')]),
    documentation.at('userManual', 'content'),
    documentation.at('apiReference', 'content'),
    ...documentation
      .at('faq')
      .items()
      .flatMap((item) => [item.at('question'), item.at('answer')]),
  ];
  return someOf(sections.flatMap((section) => section.text() ?? []))?.join('\n\n');
}

function warnOfUnused(root: Field): void {
  const known = asmSchema.properties as object;
  for (const [key, field] of root.entries()) {
    if (!Object.hasOwn(known, key) && key !== '$schema') {
      field.warn('is not an ASM field, and is only stored');
    }
  }
  const protocols = root.at('protocols');
  protocols.at('githubApp').unsupported('is only stored: the gateway does not call GitHub Apps');
  protocols.at('custom').unsupported('is only stored: the gateway speaks A2A, MCP and HTTP');
  protocols
    .at('a2a', 'methods')
    .unsupported('are not called: a skill is reached by an A2A message');
  protocols
    .at('mcp', 'auth', 'credentials')
    .unsupported("is not sent: give the registration's credentials instead");
  for (const [name, permission] of protocols.at('githubApp', 'permissions').entries()) {
    if (!GITHUB_PERMISSIONS.has(name)) permission.warn('is a permission that ASM does not list');
  }
}

function bindings(root: Field): Bindings {
  const a2a = root.at('protocols', 'a2a');
  const mcp = root.at('protocols', 'mcp');
  const url = a2a.at('endpoint').address();
  return {
    a2a: url ? { url } : undefined,
    a2aVersion: a2a.at('version').text(),
    mcp: mcp.present ? readMcp(mcp) : undefined,
    auth: {
      a2a: authType(a2a.at('auth', 'type').text()),
      mcp: authType(mcp.at('auth', 'type').text()),
    },
  };
}

function readMcp(mcp: Field): McpAddress {
  const resources = readResources(mcp.at('resources'));
  if (mcp.at('protocol').value === 'stdio') {
    mcp.at('protocol').warn('is not used: an ASM names no command. Use an OSSA manifest for stdio');
    return { servers: [], resources };
  }
  const url = mcp.at('serverUrl').address();
  return { servers: url ? [{ name: 'default', transport: 'http', url }] : [], resources };
}
