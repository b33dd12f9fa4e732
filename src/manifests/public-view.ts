import { statedUrls } from './address.js';
import { keep, scalars, type AllowList } from './allow-list.js';
import {
  METRIC_FIELDS,
  PRICING_FIELDS,
  QUOTA_FIELDS,
  REPUTATION_FIELDS,
  SLA_FIELDS,
} from './formats/asm.js';
import { FORMATS } from './formats/detect.js';
import { Field } from './formats/field.js';
import type { ManifestFormat } from './profile.js';
import { AddressFilter } from './without-address.js';

const SKILL = {
  ...scalars('id name description tags examples inputModes outputModes requires_approval'),
  input_schema: 'whole',
  output_schema: 'whole',
  inputSchema: 'whole',
  outputSchema: 'whole',
} as const;
const SOURCE = scalars('format content url');

const ASM: AllowList = {
  ...scalars('manifestVersion id name version'),
  offer: {
    ...scalars('summary description category tags languages targetAudience alternatives'),
    useCases: scalars('title description'),
  },
  capabilities: {
    ...scalars('id name description mcpTool requires'),
    schema: { input: 'whole', output: 'whole', errors: scalars('code message description') },
    metrics: METRIC_FIELDS,
    rateLimit: scalars('requests window scope'),
    quota: QUOTA_FIELDS,
  },
  pricing: PRICING_FIELDS,
  // Code examples call the provider directly, often with a key, and are left out.
  documentation: {
    userManual: SOURCE,
    apiReference: SOURCE,
    changelog: SOURCE,
    faq: scalars('question answer category'),
    support: scalars('email github discord slack documentation'),
  },
  protocols: { a2a: scalars('version'), mcp: scalars('protocol'), githubApp: scalars('slug') },
  reputation: REPUTATION_FIELDS,
  sla: SLA_FIELDS,
};

const ossaFields = (capabilities: AllowList): AllowList => ({
  ...scalars('apiVersion kind'),
  metadata: {
    ...scalars('name namespace version description uuid tags status deprecated_message revoked_at'),
    ...scalars('agentKind documentation_url'),
    identity: { ...scalars('namespace agent_id version'), publisher: scalars('name website') },
    catalog: scalars('published visibility categories tags'),
  },
  spec: { capabilities },
  protocols: {
    a2a: { version: true, agent_card: { ...scalars('name description'), skills: SKILL } },
    mcp: scalars('version role'),
  },
  security: scalars('tier data_classification'),
  governance: {
    authorization: {
      clearance_level: true,
      tool_permissions: scalars('tool risk_level requires_approval'),
    },
    compliance: scalars('frameworks data_classification'),
  },
});

const LEGACY_BLOCKS = {
  capabilities: SKILL,
  policies: { compliance: true },
} as const;

const LEGACY: AllowList = {
  ossaVersion: true,
  agent: { ...scalars('id name version description tags'), ...LEGACY_BLOCKS },
  ...LEGACY_BLOCKS,
};

const CARD: AllowList = {
  ...scalars('name description version protocolVersion documentationUrl iconUrl'),
  ...scalars('defaultInputModes defaultOutputModes'),
  provider: scalars('organization url'),
  capabilities: { extensions: { ...scalars('uri description required'), params: 'whole' } },
  skills: SKILL,
};

/**
 * The manifest as anyone but its owner sees it: listed fields only, without the addresses that it
 * states. `urls` are further addresses to withhold, such as the registered one.
 */
export function publicView(
  document: unknown,
  format: ManifestFormat,
  urls: string | string[] = [],
): Record<string, unknown> {
  const root = new Field(document, { errors: [], warnings: [] });
  const stated = statedUrls(root, {
    format: FORMATS[format],
    bindings: FORMATS[format].bindings(root),
    settings: root.at('extensions', 'legate').value,
  });
  const capabilities = root.at('spec', 'capabilities').object() ? { '*': SKILL } : SKILL;
  const allowed = {
    asm: ASM,
    ossa: ossaFields(capabilities),
    'ossa-legacy': LEGACY,
    'a2a-card': CARD,
  };
  const view = keep(root.object() ?? {}, allowed[format]) as Record<string, unknown>;
  return new AddressFilter(stated.concat(urls)).json(view);
}
