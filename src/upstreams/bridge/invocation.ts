import type { Message, Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import type { JsonSchema, Skill } from '../../manifests/profile.js';
import { compileUntrustedSchema, type SchemaCheck } from '../../manifests/untrusted-schema.js';

const MAX_SKILLS_IN_MESSAGE = 50;
const YES_OR_NO = new Map(Object.entries({ yes: true, y: true, no: false, n: false }));

const checks = new WeakMap<JsonSchema, Promise<SchemaCheck>>();

export function chooseSkill(skills: Skill[], skillId: unknown): Skill {
  const only = skills.length === 1 ? skills[0] : undefined;
  const skill = skillId === undefined ? only : skills.find(({ id }) => id === skillId);
  if (skill) return skill;
  const problem =
    skillId === undefined
      ? 'Choose a skill with metadata.skillId.'
      : `The agent has no skill ${JSON.stringify(skillId)}.`;
  throw new LegateError('invalid_request', `${problem} Its skills are: ${skillIdList(skills)}.`, {
    details: { field: 'metadata.skillId', skills: skills.map(({ id }) => id) },
  });
}

export function skillIdList(skills: Skill[]): string {
  const ids = skills.slice(0, MAX_SKILLS_IN_MESSAGE).map(({ id }) => id);
  return (skills.length > ids.length ? [...ids, '…'] : ids).join(', ') || 'none';
}

/** A skill's input. Admission has held a data part to the schema, but could not do so for a text. */
export function skillInput(message: Message, { id, inputSchema }: Skill): Promise<unknown> {
  const [first, second] = message.parts;
  if (first?.data !== undefined && !second) return Promise.resolve(first.data);
  return inputOf(message, { schema: inputSchema, subject: `The input of ${id}` });
}

/**
 * The input that a message holds, checked against a schema: its data part, or else its text if
 * that is a JSON object or there is only one field that it could fill.
 */
export async function inputOf(
  message: Message,
  { schema, subject }: { schema: JsonSchema | undefined; subject: string },
): Promise<unknown> {
  const refuse = (problem: string) => {
    const expected = schema ? ` Its schema is ${JSON.stringify(schema)}` : '';
    return new LegateError('invalid_request', `${subject} ${problem}.${expected}`, {
      details: { field: 'message.parts', schema },
    });
  };
  if (message.parts.some((part) => part.raw !== undefined || part.url !== undefined)) {
    throw refuse('must be sent as a data part, not as a file');
  }
  const data = message.parts.filter((part) => part.data !== undefined);
  if (data.length > 1) throw refuse('must be sent as one data part, not several');
  const input = data[0] ? data[0].data : fromText(textOf(message.parts), schema);
  if (input === undefined) throw refuse('must be sent as a data part');
  const problems = schema ? (await checkOf(schema))(input) : [];
  if (problems.length > 0) throw refuse(`is invalid: ${problems.join('; ')}`);
  return input;
}

function checkOf(schema: JsonSchema): Promise<SchemaCheck> {
  const check = checks.get(schema) ?? compileUntrustedSchema(schema);
  checks.set(schema, check);
  return check;
}

export function textOf(parts: Part[]): string {
  return parts.flatMap((part) => part.text ?? []).join('\n');
}

/** The object or array that a text spells out, if it does. */
export function jsonIn(text: string): object | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  try {
    return JSON.parse(text) as object;
  } catch {
    return undefined;
  }
}

function fromText(text: string, schema: JsonSchema | undefined): unknown {
  const json = jsonIn(text);
  if (isObject(json)) return json;
  if (!schema) return { text };
  const properties = isObject(schema.properties) ? schema.properties : {};
  const names = Object.keys(properties);
  if (names.length === 0 || text.trim() === '') return {};
  const required: unknown[] = Array.isArray(schema.required) ? schema.required : [];
  const [field, ...others] = required.length > 0 ? required.map(String) : names;
  if (field === undefined || others.length > 0) return undefined;
  return { [field]: fieldValue(text, properties[field]) };
}

/** Text as the value of a field, read as a number or a boolean if the field's schema wants one. */
export function fieldValue(text: string, schema: unknown): unknown {
  const type = isObject(schema) ? schema.type : undefined;
  const word = text.trim().toLowerCase();
  if (type === 'boolean') {
    return YES_OR_NO.get(word) ?? (word === 'true' || word === 'false' ? word === 'true' : text);
  }
  if (type === 'number' || type === 'integer') {
    return word !== '' && Number.isFinite(Number(word)) ? Number(word) : text;
  }
  return type === 'object' || type === 'array' ? (jsonIn(text) ?? text) : text;
}
