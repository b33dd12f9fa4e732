import { atLeast, flag, list, mapOf, matching, name, needs, object, text, texts } from './terms.js';

/** The generation that starts with `ossaVersion` has no fixed schema. This checks what is read. */

const word = { type: ['string', 'number', 'boolean'] };
const command = { type: ['string', 'array'], items: word, minItems: 1 };
const environment = mapOf(word);

const upstream = needs(
  { name },
  {
    command,
    args: list(word),
    env: environment,
    cwd: text,
    url: text,
    transport: text,
    tools: texts,
  },
);

export const bridge = object({
  mcp: object({
    enabled: flag,
    server_type: text,
    url: text,
    tools: list(needs({ name }, { description: text, capability: text })),
    resources: list(needs({ uri: name }, { name: text, description: text, capability: text })),
    upstreams: list(upstream),
    config: object({
      max_message_size: atLeast(1),
      timeout_ms: atLeast(1),
      retry_count: atLeast(0),
    }),
  }),
  a2a: object({ enabled: flag, url: text, endpoint: text, card_url: text }),
});

const capability = {
  ...needs(
    { name },
    {
      description: text,
      input_schema: { type: ['object', 'string'] },
      output_schema: { type: ['object', 'string'] },
    },
  ),
  type: ['object', 'string'],
};

/** These are written under `agent` in some files, and at the top in others. */
const blocks = {
  runtime: object({ command, environment, cwd: text }),
  capabilities: list(capability),
  integration: object({
    protocol: text,
    endpoints: object({ base_url: text, health: text }),
    auth: object({ type: text }),
    data_sources: list(needs({ uri: name }, { description: text })),
  }),
  policies: object({
    rate_limits: { type: ['array', 'object'], items: object({ endpoint: text }) },
  }),
  bridge,
};

export const legacySchema = needs(
  {
    ossaVersion: matching(/^\d+(?:\.\d+){0,2}/, 'a version such as "1.0"'),
    agent: needs(
      { id: name },
      { name: text, version: text, description: text, role: text, tags: texts, ...blocks },
    ),
  },
  { ...blocks, extensions: object() },
);
