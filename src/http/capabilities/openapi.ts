import { isObject } from '../../json.js';
import type { JsonSchema, Resource, Skill } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';
import { dataPath } from '../../upstreams/bridge/operation.js';
import { PendingTask } from './answers.js';
import { embedSchema } from './embed-schema.js';
import { inputSchemaOf, skillBehind } from './input.js';
import { encodePath, encodeSegment } from './uri.js';

const json = (schema: object) => ({ 'application/json': { schema } });
const component = (kind: string, name: string) => ({ $ref: `#/components/${kind}/${name}` });
const text = { type: 'string' };

const PARAMETERS = {
  Prefer: {
    name: 'Prefer',
    in: 'header',
    description: 'Answer 202 with the task, without waiting for its result.',
    schema: { enum: ['respond-async'] },
  },
  IdempotencyKey: {
    name: 'Idempotency-Key',
    in: 'header',
    description: 'A request that is sent again with the same key starts no second task.',
    schema: text,
  },
  TaskId: {
    name: 'taskId',
    in: 'query',
    description: 'Makes the body the answer to this task’s question.',
    schema: text,
  },
};

const RESPONSES = {
  Pending: {
    description: 'The task is under way, asks a question or awaits approval.',
    headers: { Location: { description: 'The task’s URL.', schema: text } },
    content: json(PendingTask),
  },
  Problem: {
    description: 'The call was refused, or its task did not complete.',
    content: {
      'application/problem+json': {
        schema: {
          type: 'object',
          required: ['status', 'code', 'detail'],
          properties: { status: { type: 'integer' }, code: text, detail: text, taskId: text },
        },
      },
    },
  },
};

const OTHER_ANSWERS = {
  202: component('responses', 'Pending'),
  default: component('responses', 'Problem'),
};

/** The OpenAPI 3.1 document of one agent, made from its profile alone. */
export function agentOpenApi(agent: Agent, publicUrl: string): object {
  const { name, description, version, skills, resources = [], lifecycle } = agent.profile;
  const schemas = new Map<string, JsonSchema>();
  const paths = new Map<string, object>();
  const operationIds = new Map<Skill | Resource, string>();
  const usedIds = new Set<string>();
  const deprecated = lifecycle.status === 'active' ? undefined : true;

  const idOf = (subject: Skill | Resource, wanted: string) => {
    const legal = wanted.replace(/[^\w.-]+/g, '_');
    let id = legal;
    for (let n = 2; usedIds.has(id); n++) id = `${legal}_${n}`;
    usedIds.add(id);
    operationIds.set(subject, id);
    return id;
  };
  const define = (key: string, schema: JsonSchema) => {
    schemas.set(key, embedSchema(schema, `/components/schemas/${key}`));
    return component('schemas', key);
  };

  for (const skill of skills) {
    const operationId = idOf(skill, skill.id);
    const input = define(`${operationId}.input`, inputSchemaOf(agent, skill));
    const output = define(`${operationId}.output`, skill.outputSchema ?? {});
    const post = {
      operationId,
      summary: skill.name,
      description: skill.description,
      deprecated,
      parameters: Object.keys(PARAMETERS).map((key) => component('parameters', key)),
      requestBody: { content: json(input) },
      responses: { 200: { description: 'The output.', content: json(output) }, ...OTHER_ANSWERS },
    };
    paths.set(`/capabilities/${encodeSegment(skill.id)}`, { post });
  }

  for (const resource of resources) {
    const path = `/data/${encodePath(dataPath(resource.uri))}`;
    if (paths.has(path)) continue;
    const skill = skillBehind(agent, resource);
    const skillId = skill && operationIds.get(skill);
    const content = skillId
      ? json(component('schemas', `${skillId}.output`))
      : { [resource.mimeType ?? '*/*']: {} };
    const get = {
      operationId: idOf(resource, `read_${dataPath(resource.uri)}`),
      summary: resource.title ?? resource.name,
      description: resource.description,
      deprecated,
      parameters: queryParameters(schemas.get(`${skillId}.input`)),
      responses: { 200: { description: 'The content.', content }, ...OTHER_ANSWERS },
    };
    paths.set(path, { get });
  }

  return {
    openapi: '3.1.0',
    info: { title: name, description, version },
    servers: [{ url: `${publicUrl}/agents/${agent.id}` }],
    security: [{ apiKey: [] }],
    paths: Object.fromEntries(paths),
    components: {
      schemas: Object.fromEntries(schemas),
      parameters: PARAMETERS,
      responses: RESPONSES,
      securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } },
    },
  };
}

/** The fields of a capability's input, as the query of the resource that it stands behind. */
function queryParameters({ properties, required }: JsonSchema = {}): object[] {
  return Object.entries(isObject(properties) ? properties : {}).map(([name, schema]) => ({
    name,
    in: 'query',
    required: Array.isArray(required) && required.includes(name),
    ...(isObject(schema) && (schema.type === 'object' || schema.type === 'array')
      ? { content: json(schema) }
      : { schema: isObject(schema) ? schema : {} }),
  }));
}
