import {
  atLeast,
  between,
  choice,
  flag,
  integer,
  list,
  mapOf,
  matching,
  name,
  needs,
  number,
  object,
  orNull,
  semver,
  text,
  texts,
  timestamp,
  upTo,
} from './terms.js';

const amount = atLeast(0, number);
const count = atLeast(0);
const fraction = between(0, 1);
const percent = between(0, 100);
const stars = between(1, 5);
const jsonSchema = object();

const offer = needs(
  {
    summary: upTo(140),
    description: text,
    category: choice(
      'code-generation',
      'code-review',
      'security',
      'testing',
      'documentation',
      'deployment',
      'monitoring',
      'issue-resolution',
      'repository-maintenance',
      'task-orchestration',
      'custom',
    ),
    tags: texts,
  },
  {
    languages: texts,
    useCases: list(needs({ title: text, description: text }, { example: text })),
    targetAudience: texts,
    alternatives: texts,
  },
);

const capability = needs(
  {
    id: name,
    name,
    description: text,
    schema: needs({ input: jsonSchema, output: jsonSchema }, { errors: list(object()) }),
  },
  {
    metrics: object({
      averageDuration: amount,
      successRate: fraction,
      throughput: amount,
      lastUpdated: timestamp,
    }),
    mcpTool: name,
    githubAction: object(),
    a2aMethod: text,
    requires: texts,
    rateLimit: needs({ requests: count, window: atLeast(1), scope: choice('per-user', 'global') }),
    quota: needs({
      limit: count,
      period: choice('hourly', 'daily', 'monthly'),
      resetStrategy: choice('fixed', 'sliding'),
    }),
  },
);

const pricing = needs(
  {
    model: choice('free', 'fixed', 'hourly', 'usage', 'outcome', 'tiered', 'hybrid'),
    currency: matching(/^(?:[A-Z]{3}|credits)$/, 'an ISO 4217 code such as EUR, or "credits"'),
  },
  {
    tiers: list(
      needs({ name: text, minVolume: amount, pricePerUnit: amount }, { maxVolume: orNull(amount) }),
    ),
    outcomes: list(needs({ outcome: text, multiplier: amount }, { condition: text })),
    freeTier: needs(
      { quota: count, period: choice('daily', 'monthly', 'lifetime') },
      { limitations: texts },
    ),
    trial: needs({ duration: count, quota: count }, { limitations: texts }),
  },
);

const source = needs(
  { format: choice('markdown', 'html', 'plaintext', 'url') },
  { content: text, url: text, mcpResource: text, githubRepo: object() },
);

const documentation = needs(
  { userManual: source },
  {
    apiReference: source,
    changelog: source,
    examples: list(
      needs(
        { title: text, language: text, code: text },
        { description: text, runnable: flag, setupInstructions: text },
      ),
    ),
    faq: list(needs({ question: text, answer: text }, { category: text })),
    support: object({
      email: text,
      github: text,
      discord: text,
      slack: text,
      documentation: text,
      other: mapOf(text),
    }),
  },
);

const mcp = needs(
  { serverUrl: text, protocol: choice('stdio', 'http', 'https') },
  {
    tools: list(needs({ name, description: text, inputSchema: jsonSchema })),
    resources: list(needs({ uri: text, name: text }, { description: text, mimeType: text })),
    prompts: list(
      needs(
        { name },
        {
          description: text,
          arguments: list(needs({ name }, { description: text, required: flag })),
        },
      ),
    ),
    auth: needs(
      { type: choice('bearer', 'api-key', 'oauth2', 'none') },
      { endpoint: text, credentials: text },
    ),
  },
);

const access = choice('read', 'write');
const githubApp = needs(
  {
    appId: integer,
    slug: text,
    permissions: object({
      contents: access,
      issues: access,
      pull_requests: access,
      metadata: choice('read'),
    }),
    installationUrl: text,
  },
  { events: texts, homepage: text, repositoryUrl: text },
);

const a2a = needs(
  { endpoint: text, version: text },
  {
    methods: list(needs({ name, description: text, parameters: jsonSchema, returns: jsonSchema })),
    auth: needs({ type: choice('jwt', 'api-key', 'mutual-tls') }, { endpoint: text }),
  },
);

const reputation = needs(
  {
    score: percent,
    rating: stars,
    totalJobs: count,
    successfulJobs: count,
    failedJobs: count,
    successRate: fraction,
    averageResponseTime: amount,
    uptimePercentage: percent,
    verifiedOwner: flag,
    verifiedCapabilities: flag,
    serviceStartDate: timestamp,
  },
  {
    lastJobCompleted: timestamp,
    testimonials: list(
      needs(
        { from: text, rating: stars, comment: text, timestamp, verified: flag },
        { taskId: text },
      ),
    ),
    externalRatings: list(
      needs({ platform: text, url: text, score: number, maxScore: number, lastUpdated: timestamp }),
    ),
  },
);

const sla = needs(
  {
    availability: percent,
    responseTime: amount,
    support: choice('community', 'business-hours', '24x7'),
  },
  {
    throughput: amount,
    dataRetention: amount,
    backupFrequency: text,
    penalties: list(needs({ condition: text, remedy: text })),
    terms: text,
  },
);

/** Agent Service Manifest 1.0. */
export const asmSchema = needs(
  {
    manifestVersion: matching(/^1(?:\.0){0,2}$/, '"1.0"'),
    id: upTo(253, name),
    name,
    version: semver,
    offer,
    capabilities: list(capability),
    pricing,
    documentation,
    protocols: object({ mcp, githubApp, a2a, custom: object() }),
  },
  { reputation, sla, extensions: object() },
);
