import type { AgentRateLimit, HttpAddress, Profile, Skill } from '../profile.js';
import { checker } from '../schemas/check.js';
import { legacySchema } from '../schemas/legacy.js';
import {
  isEnabled,
  mappedResources,
  readMcpBridge,
  runtimeServer,
  withMappedTools,
} from './bridge.js';
import { someOf, type Field } from './field.js';
import { authType, type Bindings, type Format } from './format.js';
import { warnOfSignatureType } from './governance.js';
import { completeProfile, readSkills, slugOf } from './skills.js';

const WINDOWS_MS = new Map([
  ['second', 1000],
  ['minute', 60_000],
  ['hour', 3_600_000],
  ['day', 86_400_000],
]);
const SERVED_BRIDGES = new Set(['a2a', 'mcp', 'openapi']);

export const legacy: Format = {
  id: 'ossa-legacy',
  versionPaths: ['ossaVersion', 'agent/version'],
  check: checker(legacySchema),
  profile,
  bindings,
};

/** Files of this generation keep a block under `agent` or at the top. */
function block(root: Field, ...path: string[]): Field {
  return root.at('agent', ...path).or(root.at(...path));
}

function profile(root: Field): Profile {
  const agent = root.at('agent');
  const id = agent.at('id').text() ?? '';
  const role = agent.at('role').text() ?? '';
  const metadata = block(root, 'metadata');
  const skills = withMappedTools(
    readSkills(block(root, 'capabilities')),
    block(root, 'bridge', 'mcp'),
  );
  const bridges = block(root, 'bridge')
    .entries()
    .filter(([, bridge]) => isEnabled(bridge));
  const protocols = [
    ...bridges.map(([name]) => name),
    block(root, 'integration', 'protocol').text(),
  ];
  for (const [name, bridge] of bridges) {
    if (!SERVED_BRIDGES.has(name)) bridge.warn('is only stored: the gateway has no such bridge');
  }
  block(root, 'integration', 'rate_limits').unsupported('is not enforced; policies.rate_limits is');
  warnOfSignatureType(root);
  const audited = block(root, 'policies', 'audit').value === true;
  const retentionDays = block(root, 'policies', 'data_retention_days').number();
  return completeProfile({
    format: 'ossa-legacy',
    slug: slugOf(id),
    name: agent.at('name').text() ?? id,
    description: agent.at('description').text(),
    version: agent.at('version').text(),
    tags: agent.at('tags').texts(),
    // Here a role is one word for a kind of agent. Anything longer may be a system prompt.
    categories: /^[a-z_-]{1,32}$/.test(role) ? [role] : [],
    skills,
    documentationUrl: metadata.any('documentation_url', 'documentation').link(),
    protocols: [...new Set(protocols.flatMap((name) => name ?? []))],
    resources: mappedResources(block(root, 'bridge', 'mcp')),
    rateLimits: readRateLimits(root, skills),
    governance: audited
      ? { audit: { logInputs: false, logOutputs: false, logToolCalls: true, retentionDays } }
      : undefined,
  });
}

function readRateLimits(root: Field, skills: Skill[]): AgentRateLimit[] | undefined {
  const field = block(root, 'policies', 'rate_limits');
  const mapped = block(root, 'bridge', 'mcp', 'resources').items();
  const dataSkills = new Set(mapped.map((resource) => resource.at('capability').text()));
  const limits = (field.object() ? [field] : field.items()).flatMap((rule) => {
    const endpoint = rule.at('endpoint').text();
    const skillIds = skillsBehind(endpoint, skills, dataSkills);
    if (skillIds?.length === 0 && !endpoint?.startsWith('/data')) {
      rule
        .at('endpoint')
        .warn('matches no /capabilities/<name> or /data path, so it limits nothing');
    }
    return readRates(rule).map((rate) => ({ ...rate, endpoint, skillIds }));
  });
  return someOf(limits);
}

function readRates(rule: Field): AgentRateLimit[] {
  return rule.entries().flatMap(([key, field]): AgentRateLimit[] => {
    if (key === 'endpoint' || key === 'description') return [];
    const windowMs = WINDOWS_MS.get(/^(?:max_)?requests_per_(\w+)$/.exec(key)?.[1] ?? '');
    const requests = field.number() ?? -1;
    if (windowMs === undefined) {
      field.warn('is not enforced; max_requests_per_second, _minute, _hour and _day are');
    } else if (Number.isSafeInteger(requests) && requests >= 0) {
      return [{ requests, windowMs, scope: 'global' }];
    } else {
      field.fail('must be a whole number');
    }
    return [];
  });
}

/** The skills that a path pattern covers; absent when it covers every path. */
function skillsBehind(
  endpoint: string | undefined,
  skills: Skill[],
  dataSkills: Set<string | undefined>,
): string[] | undefined {
  if (endpoint === undefined || /^\/?\**$/.test(endpoint)) return undefined;
  const [prefix = '', wildcard] = endpoint.split('*');
  const covers = (path: string) =>
    wildcard === undefined ? path === prefix : path.startsWith(prefix);
  const allData = wildcard !== undefined && covers('/data/');
  const ids = skills.map((skill) => skill.id);
  return ids.filter((id) => covers(`/capabilities/${id}`) || (allData && dataSkills.has(id)));
}

function bindings(root: Field): Bindings {
  const a2a = block(root, 'bridge', 'a2a');
  const mcp = block(root, 'bridge', 'mcp');
  const integration = block(root, 'integration');
  const url = isEnabled(a2a) ? a2a.any('url', 'endpoint', 'card_url').address() : undefined;
  const auth = authType(integration.at('auth', 'type').text());
  return {
    a2a: url ? { url } : undefined,
    mcp: isEnabled(mcp)
      ? readMcpBridge(mcp, () => runtimeServer(mcp, block(root, 'runtime')))
      : undefined,
    http: integration.present ? readHttp(integration) : undefined,
    auth: { a2a: auth, http: auth },
  };
}

function readHttp(integration: Field): HttpAddress | undefined {
  if (!/^(?:https?|rest)$/i.test(integration.at('protocol').text() ?? 'http')) {
    integration.at('protocol').warn('is not supported: the gateway calls plain services by http');
    return undefined;
  }
  const endpoints = integration.at('endpoints');
  const sources = integration.at('data_sources').or(endpoints.at('data_sources')).items();
  const dataSources = sources.flatMap((source) => {
    const uri = source.at('uri').text();
    return uri ? [{ uri, description: source.at('description').text() }] : [];
  });
  return {
    baseUrl: endpoints.at('base_url').address(),
    healthPath: endpoints.at('health').text(),
    dataSources: someOf(dataSources),
  };
}
