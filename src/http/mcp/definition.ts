import { ToolAnnotationsSchema, ToolSchema, type Tool } from '@modelcontextprotocol/sdk/types.js';
import { AjvJsonSchemaValidator } from '@modelcontextprotocol/sdk/validation/ajv';
import { isBridge, type JsonSchema, type Skill } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';
import { embedSchema } from '../capabilities/embed-schema.js';
import { inputSchemaOf } from '../capabilities/input.js';

const MAX_OUTPUT_SCHEMA_LENGTH = 16_384;
const OBJECT_KEYWORDS = ['properties', 'required', 'additionalProperties'];

/**
 * A skill as a tool, but for its name. A client refuses the whole list for one entry that it cannot
 * read, so nothing of a manifest is passed on unless the SDK's own client would take it.
 */
export function definitionOf(agent: Agent, skill: Skill): Omit<Tool, 'name'> {
  return {
    title: skill.name,
    description: skill.description,
    inputSchema: argumentsSchema(agent, skill),
    outputSchema: outputSchemaOf(agent, skill),
    annotations: ToolAnnotationsSchema.safeParse(skill.annotations).data,
  };
}

/** MCP's arguments are always an object, so any other input travels as its field `input`. */
export function wrapsInput({ inputSchema: schema }: Skill): boolean {
  if (!schema || [schema.type].flat().includes('object')) return false;
  return (
    schema.type !== undefined ||
    (!OBJECT_KEYWORDS.some((key) => key in schema) && 'items' in schema)
  );
}

function argumentsSchema(agent: Agent, skill: Skill): Tool['inputSchema'] {
  const schema = inputSchemaOf(agent, skill);
  if (wrapsInput(skill)) {
    const input = embedSchema(schema, '/properties/input');
    return { type: 'object', properties: { input }, required: ['input'] };
  }
  const whole = { ...selfContained(schema), type: 'object' };
  return ToolSchema.shape.inputSchema.safeParse(whole).data ?? { type: 'object' };
}

const outputSchemas = new WeakMap<Skill, Tool['outputSchema']>();

/**
 * A client fails any result that does not fit this schema. An A2A agent may answer in words
 * whatever its manifest says, so its tools promise nothing.
 */
export function outputSchemaOf(agent: Agent, skill: Skill): Tool['outputSchema'] {
  if (!skill.outputSchema || !isBridge(agent.protocol)) return undefined;
  if (!outputSchemas.has(skill)) outputSchemas.set(skill, compilable(skill.outputSchema));
  return outputSchemas.get(skill);
}

function compilable(declared: JsonSchema): Tool['outputSchema'] {
  if (JSON.stringify(declared).length > MAX_OUTPUT_SCHEMA_LENGTH) return undefined;
  try {
    const schema = ToolSchema.shape.outputSchema.parse(selfContained(declared));
    new AjvJsonSchemaValidator().getValidator(schema ?? {});
    return schema;
  } catch {
    return undefined;
  }
}

/** Clients cache schemas by `$id`, and cannot follow a reference that leads elsewhere. */
function selfContained(schema: JsonSchema): JsonSchema {
  return { $schema: schema.$schema, ...embedSchema(schema, '') };
}
