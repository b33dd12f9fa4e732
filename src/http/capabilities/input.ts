import { randomUUID } from 'node:crypto';
import { Type } from '@sinclair/typebox';
import type { Message, Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import { isBridge, type JsonSchema, type Resource, type Skill } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';
import { fields } from '../../schema.js';
import { OPERATION_KEY, type Operation } from '../../upstreams/bridge/operation.js';
import { validator } from '../../validation.js';

/** A message before it has an id and a role. */
export type Draft = Omit<Message, 'messageId' | 'role'>;

const Utterance = fields({
  message: Type.String({ description: 'What to tell the agent.' }),
  data: Type.Optional(
    Type.Object({}, { additionalProperties: true, description: 'JSON to send with the message.' }),
  ),
  contextId: Type.Optional(
    Type.String({
      minLength: 1,
      description: 'Any name. Calls with the same one are one conversation.',
    }),
  ),
});

const checkUtterance = validator(Utterance);

/** An agent's skill that declares no schema is spoken to in words. */
export function inputSchemaOf(agent: Agent, skill: Skill): JsonSchema {
  return skill.inputSchema ?? (isBridge(agent.protocol) ? { type: 'object' } : Utterance);
}

/** The message that runs a skill on a JSON input. A string is sent as text. */
export function skillDraft(agent: Agent, skill: Skill, input: unknown): Draft {
  const metadata = { skillId: skill.id };
  const isSpoken = inputSchemaOf(agent, skill) === Utterance;
  if (!isSpoken || !isObject(input) || typeof input.message !== 'string') {
    return { parts: [partOf(input)], metadata };
  }
  const { message, data, contextId } = checkUtterance(input);
  return { parts: (data ? [message, data] : [message]).map(partOf), contextId, metadata };
}

export function partOf(input: unknown): Part {
  return typeof input === 'string' ? { text: input } : { data: input };
}

/** The message that reads a resource, gets a prompt or completes an argument. */
export function operationDraft(agent: Agent, operation: Operation): Draft {
  if (!isBridge(agent.protocol)) {
    throw new LegateError('not_found', 'The agent has no such resource or prompt.');
  }
  return { parts: [{ text: operation.method }], metadata: { [OPERATION_KEY]: operation } };
}

export function skillBehind({ profile }: Agent, resource: Resource | undefined): Skill | undefined {
  return profile.skills.find(({ id }) => id === resource?.skillId);
}

export function messageOf(draft: Draft): Message {
  return { messageId: randomUUID(), role: 'ROLE_USER', ...draft };
}
