import type { AgentExtension } from '../a2a/model.js';

export const MANIFEST_FORMATS = ['asm', 'ossa', 'ossa-legacy', 'a2a-card'] as const;
export type ManifestFormat = (typeof MANIFEST_FORMATS)[number];

/** What a provider may speak. A workflow has no provider: the gateway runs it. */
export const PROVIDER_PROTOCOLS = ['a2a', 'mcp', 'http'] as const;
export type Protocol = (typeof PROVIDER_PROTOCOLS)[number] | 'workflow';

/** The provider is no A2A agent, so the gateway plays that part for it. */
export function isBridge(protocol: Protocol): boolean {
  return protocol !== 'a2a' && protocol !== 'workflow';
}

export type Visibility = 'public' | 'internal' | 'private';
export type JsonSchema = Record<string, unknown>;

export interface RateLimit {
  requests: number;
  windowMs: number;
  scope: 'per-user' | 'global';
}

export interface Quota {
  limit: number;
  period: 'hourly' | 'daily' | 'monthly';
  resetStrategy: 'fixed' | 'sliding';
}

export interface Skill {
  id: string;
  name: string;
  description: string;
  tags: string[];
  examples?: string[];
  inputModes?: string[];
  outputModes?: string[];
  inputSchema?: JsonSchema;
  outputSchema?: JsonSchema;
  /** The MCP tool behind this skill, when its name differs from the id. */
  mcpTool?: string;
  /** MCP's hints, such as `readOnlyHint`. */
  annotations?: Record<string, unknown>;
  rateLimit?: RateLimit;
  quota?: Quota;
  /** Skill ids that some other registered agent must offer. */
  requires?: string[];
  requiresApproval?: boolean;
  /** Figures that the manifest claims for this skill. Nobody measured them. */
  declaredMetrics?: { averageDuration?: number; successRate?: number; throughput?: number };
}

export interface Resource {
  uri: string;
  name: string;
  title?: string;
  description?: string;
  mimeType?: string;
  /** The skill whose output is the content. */
  skillId?: string;
}

export interface ResourceTemplate {
  uriTemplate: string;
  name: string;
  title?: string;
  description?: string;
  mimeType?: string;
}

export interface Prompt {
  name: string;
  title?: string;
  description?: string;
  arguments?: { name: string; description?: string; required?: boolean }[];
}

/** A limit on the whole agent, from a legacy manifest's `policies.rate_limits`. */
export interface AgentRateLimit extends RateLimit {
  /** The path pattern as written, such as `/data/*` or `/capabilities/greet`; absent for all. */
  endpoint?: string;
  /** The skills whose calls count. Absent when every call counts. */
  skillIds?: string[];
}

/** ASM's pricing block, under its own names. */
export interface Pricing {
  model: 'free' | 'fixed' | 'hourly' | 'usage' | 'outcome' | 'tiered' | 'hybrid';
  /** An ISO 4217 code, or `credits`. */
  currency: string;
  tiers?: { name: string; minVolume: number; maxVolume?: number; pricePerUnit: number }[];
  outcomes?: { outcome: string; multiplier: number; condition?: string }[];
  freeTier?: { quota: number; period: 'daily' | 'monthly' | 'lifetime'; limitations?: string[] };
  /** `duration` is in milliseconds. */
  trial?: { duration: number; quota: number; limitations?: string[] };
}

/** ASM's SLA block, under its own names. */
export interface Sla {
  /** In percent. */
  availability: number;
  /** In milliseconds. */
  responseTime: number;
  throughput?: number;
  support: 'community' | 'business-hours' | '24x7';
  /** In days. */
  dataRetention?: number;
  backupFrequency?: string;
  penalties?: { condition: string; remedy: string }[];
  terms?: string;
}

/** What a manifest says of its own record. It is shown as a claim and decides nothing. */
export interface DeclaredReputation {
  score?: number;
  rating?: number;
  totalJobs?: number;
  successfulJobs?: number;
  failedJobs?: number;
  successRate?: number;
  averageResponseTime?: number;
  uptimePercentage?: number;
}

/** From least to most sensitive. */
export const DATA_CLASSIFICATIONS = ['public', 'internal', 'confidential', 'restricted'] as const;
export type DataClassification = (typeof DATA_CLASSIFICATIONS)[number];

/** From least to most trusted. */
export const TIERS = [
  'tier_1_read',
  'tier_2_write_limited',
  'tier_3_write_elevated',
  'tier_4_system_admin',
] as const;
export type Tier = (typeof TIERS)[number];

export interface Governance {
  tier?: Tier;
  clearanceLevel?: number;
  /** The most sensitive data that the agent may be given. */
  dataClassification?: DataClassification;
  policyReferences?: string[];
  /** Tools that need approval, including those that only the live provider lists. */
  approvalTools?: string[];
  audit?: {
    logInputs: boolean;
    logOutputs: boolean;
    logToolCalls: boolean;
    retentionDays?: number;
  };
}

/** A workflow's steps. With both parts, the sequence runs first and its result fans out. */
export interface Composition {
  /** `project` names the output fields that go on to the next step; absent, all of them do. */
  sequential?: { agent: string; project?: string[] }[];
  parallel?: { agents: string[] };
}

/**
 * What the gateway knows of an agent, whatever format described it. It is plain JSON and holds no
 * address, secret or system prompt, so all of it may be shown to those who may see the agent.
 */
export interface Profile {
  format: ManifestFormat;
  /** The URL-safe id that the manifest suggests. */
  slug: string;
  /** An ASM's own id. */
  sourceId?: string;
  name: string;
  description: string;
  version: string;
  tags: string[];
  categories: string[];
  inputModes: string[];
  outputModes: string[];
  skills: Skill[];
  /** True when the manifest listed no skills, and the one in `skills` came from its description. */
  skillsInferred?: boolean;
  /** The provider's A2A extensions. */
  extensions: AgentExtension[];
  lifecycle: { status: 'active' | 'deprecated' | 'revoked'; message?: string };
  /** The visibility that the manifest asks for. */
  visibility?: Visibility;
  provider?: { organization: string; url?: string };
  documentationUrl?: string;
  iconUrl?: string;
  /** The manual, use cases and FAQ as one text, for search and the extended card. */
  documentation?: string;
  /** The protocols that the manifest names, served by the gateway or not (`githubApp`, `anp`). */
  protocols?: string[];
  resources?: Resource[];
  resourceTemplates?: ResourceTemplate[];
  prompts?: Prompt[];
  pricing?: Pricing;
  sla?: Sla;
  declaredReputation?: DeclaredReputation;
  rateLimits?: AgentRateLimit[];
  governance?: Governance;
  /** Set for a workflow, whose address has the protocol `workflow`. */
  composition?: Composition;
}

export interface McpServer {
  name: string;
  /** `http` is Streamable HTTP. */
  transport: 'http' | 'sse' | 'stdio';
  url?: string;
  command?: string;
  args?: string[];
  env?: Record<string, string>;
  cwd?: string;
  /** The only tools to offer from this server. Absent for all. */
  tools?: string[];
}

export interface McpAddress {
  /** Empty when the manifest names no server, and the registration gives the URL. */
  servers: McpServer[];
  /** `capability` is the id of the skill that the tool implements. */
  tools?: { name: string; capability?: string }[];
  resources?: {
    uri: string;
    name?: string;
    description?: string;
    mimeType?: string;
    capability?: string;
  }[];
  maxMessageBytes?: number;
  timeoutMs?: number;
  retries?: number;
}

/** A plain service that answers `POST <baseUrl>/capabilities/<skill id>`. */
export interface HttpAddress {
  baseUrl?: string;
  healthPath?: string;
  /** Paths that can be read with GET, such as `/data/users`. */
  dataSources?: { uri: string; description?: string }[];
}

/** How a manifest says its provider is reached. It is kept encrypted and never published. */
export interface Address {
  protocol: Protocol;
  /**
   * Where `protocol` is spoken; for MCP, the first server's URL. It is absent for commands and
   * workflows. A registration's `url` replaces it, and then wins over the details below.
   */
  url?: string;
  /** The A2A version that the manifest declares. */
  a2aVersion?: string;
  /** A manifest's bindings have the details of each protocol; an address has those of its own. */
  a2a?: { url: string };
  mcp?: McpAddress;
  http?: HttpAddress;
}
