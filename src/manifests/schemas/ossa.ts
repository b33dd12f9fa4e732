import { bridge } from './legacy.js';
import { governance, security } from './ossa-governance.js';
import { agentScope, cognition, tokenEfficiency } from './ossa-runtime.js';
import {
  choice,
  closed,
  flag,
  list,
  mapOf,
  matching,
  needs,
  object,
  semver,
  text,
  texts,
  timestamp,
  upTo,
  uri,
} from './terms.js';

const SUFFIX = '(?:-[a-zA-Z\\d.]+)?';
const apiVersion = matching(
  new RegExp(
    `^ossa/v(?:0\\.[345](?:\\.\\d+${SUFFIX})?|0\\.2\\.[2-9](?:-dev)?|1)(?:\\.\\d+)?${SUFFIX}$`,
  ),
  'a version from ossa/v0.2.2 to ossa/v0.5.x, or ossa/v1',
);

const label = matching(
  /^[a-z\d](?:[a-z\d-]*[a-z\d])?$/,
  'lower-case letters and digits, with hyphens between them',
);

const identity = closed(
  {
    agent_id: upTo(63, label),
    namespace: upTo(
      253,
      matching(/^[a-z\d](?:[a-z\d./-]*[a-z\d])?$/, 'a lower-case domain or path'),
    ),
    version: semver,
    publisher: closed(
      {
        name: upTo(200),
        email: { ...text, format: 'email', description: 'an email address' },
        website: uri,
        pgp_key: text,
        registry_url: uri,
      },
      ['name'],
    ),
    checksum: matching(/^sha(?:256|512):[a-f\d]+$/, 'sha256: or sha512: and lower-case hex'),
    created_at: timestamp,
    updated_at: timestamp,
  },
  ['agent_id'],
);

const metadata = needs(
  { name: upTo(253, label) },
  {
    namespace: upTo(63, label),
    version: semver,
    description: upTo(2000),
    uuid: { ...text, format: 'uuid', description: 'a UUID' },
    'x-signature': needs(
      {
        type: choice('Ed25519', 'RSA-PSS', 'ECDSA', 'jwt', 'vc', 'did'),
        value: text,
        publicKey: text,
      },
      { issuer: text, timestamp },
    ),
    machine_name: upTo(128, matching(/^[a-z\d_]+$/, 'lower-case letters, digits and underscores')),
    signature: text,
    sbom_pointer: uri,
    status: choice('active', 'deprecated', 'revoked'),
    revoked_at: timestamp,
    deprecated_message: upTo(500),
    labels: mapOf(upTo(63)),
    annotations: mapOf(text),
    identity,
    catalog: closed({
      published: flag,
      catalog_id: text,
      visibility: choice('public', 'private', 'internal'),
      categories: texts,
      tags: texts,
    }),
    mesh_bindings: closed({ source_project_id: text, execution_node_id: text }),
    agentType: choice(
      'claude',
      'kagent',
      'openai',
      'langchain',
      'crewai',
      'autogen',
      'agentscope',
      'llamaindex',
      'haystack',
      'semantic-kernel',
      'vertex-ai',
      'bedrock',
      'pydantic-ai',
      'swarm',
      'custom',
    ),
    agentKind: choice(
      'assistant',
      'orchestrator',
      'worker',
      'coordinator',
      'supervisor',
      'tool',
      'reviewer',
      'planner',
      'executor',
      'monitor',
      'analyst',
      'researcher',
      'specialist',
    ),
  },
);

// OSSA itself takes only three numbers for these two versions, which refuses the real ones.
const mcpVersion = matching(
  /^(?:\d+\.\d+\.\d+|\d{4}-\d\d-\d\d)$/,
  'a version such as "1.0.0" or "2025-06-18"',
);
const a2aVersion = matching(/^(?:\d+\.\d+\.\d+|1\.0|0\.[123])$/, 'a version such as "1.0.0"');

const mcp = closed(
  {
    version: mcpVersion,
    role: choice('server', 'client', 'both'),
    servers: list(
      closed(
        {
          name: text,
          transport: choice('stdio', 'http', 'sse', 'streamable-http'),
          url: uri,
          command: text,
          args: texts,
          tools: texts,
          resources: texts,
        },
        ['name', 'transport'],
      ),
    ),
    capabilities: closed({ tools: flag, resources: flag, prompts: flag, sampling: flag }),
  },
  ['version'],
);

const a2a = closed(
  {
    version: a2aVersion,
    endpoint: uri,
    agent_card: object({
      name: text,
      description: text,
      skills: list(needs({ id: text, name: text }, { description: text })),
    }),
    capabilities: closed({
      streaming: flag,
      pushNotifications: flag,
      stateTransitionHistory: flag,
    }),
    authentication: object({ schemes: list(choice('bearer', 'oauth2', 'apiKey', 'none')) }),
  },
  ['version'],
);

const anp = closed({
  did: matching(/^did:[a-z\d]+:.+$/, 'a DID such as did:web:example.com'),
  verifiable_credentials: list(needs({ type: text, issuer: text }, { credential_url: uri })),
  discovery: closed({ registry_url: uri, advertise: flag }),
});

const composition = object({
  sequential: list(object({ agent: text, project: texts })),
  parallel: object({ shared_context: flag, agents: texts }),
});

/** OSSA 0.2.2 to 0.5. It leaves `spec` and `runtime` free. */
export const ossaSchema = needs(
  { apiVersion, kind: choice('Agent', 'Task', 'Workflow', 'Flow'), metadata },
  {
    security,
    protocols: object({ mcp, a2a, anp }),
    token_efficiency: tokenEfficiency,
    cognition,
    governance,
    extensions: object({ agentscope: agentScope }),
    composition,
    bridge,
  },
);
