import { createHash } from 'node:crypto';
import type { JsonSchema, Profile, Skill } from '../profile.js';
import { restrictSchema } from '../untrusted/restrict.js';
import type { Field } from './field.js';

const MAX_SLUG_LENGTH = 63;
const DEFAULT_MODES = ['text/plain', 'application/json'];

/** Members of a capability map that describe the agent, and name nothing that it does. */
const NOT_SKILLS =
  /^(?:domains|patterns|streaming|push_?notifications|(?:in|out)put_?(?:formats|modes))$/i;

export function slugOf(name: string): string {
  const slug = name
    .normalize('NFKD')
    .replace(/\p{Mark}/gu, '')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '-')
    .replace(/^-/, '')
    .slice(0, MAX_SLUG_LENGTH)
    .replace(/-$/, '');
  return slug || `agent-${createHash('sha256').update(name).digest('hex').slice(0, 8)}`;
}

/** A skill's schema, with a warning for each part of it that cannot be enforced. */
export function readSchema(field: Field): JsonSchema | undefined {
  const schema = field.object();
  if (!schema) {
    field.unsupported('is not an inline JSON Schema, so it is not enforced');
    return undefined;
  }
  for (const { pointer, message } of restrictSchema(schema).ignored) {
    field.reading.warnings.push({ pointer: field.pointer + pointer, message });
  }
  return schema;
}

/** Skills from a list of names or objects, from a map, or from a map of such lists. */
export function readSkills(field: Field): Skill[] {
  const skills = new Map<string, Skill>();
  for (const [key, entry] of skillEntries(field)) {
    const skill = readSkill(entry, key);
    if (!skill) entry.warn('has no id or name, so it is not published as a skill');
    else if (skills.has(skill.id)) {
      entry.warn('repeats the id of an earlier skill, and is left out');
    } else skills.set(skill.id, skill);
  }
  return [...skills.values()];
}

function skillEntries(field: Field): [string | undefined, Field][] {
  const listed = (list: Field) => list.items().map((item): [undefined, Field] => [undefined, item]);
  if (Array.isArray(field.value)) return listed(field);
  return field.entries().flatMap(([key, entry]): [string | undefined, Field][] => {
    if (NOT_SKILLS.test(key) || entry.value === false) return [];
    return Array.isArray(entry.value) ? listed(entry) : [[key, entry]];
  });
}

function readSkill(entry: Field, key: string | undefined): Skill | undefined {
  const explicitId = entry.at('id').text();
  const name = entry.at('name').text() ?? explicitId ?? (key?.trim() || entry.text());
  if (!name) return undefined;
  const word = key?.trim() || name;
  return {
    id: explicitId ?? (/\s/.test(word) ? slugOf(word) : word),
    name,
    description: entry.at('description').text() ?? entry.text() ?? name,
    tags: entry.at('tags').texts() ?? [],
    examples: entry.at('examples').texts(),
    inputModes: entry.at('inputModes').texts(),
    outputModes: entry.at('outputModes').texts(),
    inputSchema: readSchema(
      entry.any('input_schema', 'inputSchema').or(ifSchema(entry.at('parameters'))),
    ),
    outputSchema: readSchema(entry.any('output_schema', 'outputSchema')),
    mcpTool: entry.at('mcpTool').text(),
    requiresApproval: entry.at('requires_approval').value === true || undefined,
  };
}

/** For fields that hold a JSON Schema in some manifests and a notation of their own in others. */
export function ifSchema(field: Field): Field {
  return field.at('type').value === 'object' ? field : field.at('schema');
}

type Essentials = Pick<Profile, 'format' | 'slug' | 'name' | 'skills'> & Partial<Profile>;

/** Fills in what a manifest left out. One without skills gets one, made from its description. */
export function completeProfile(given: Essentials, inferred: Partial<Skill> = {}): Profile {
  const { slug, name, tags = [] } = given;
  const description = given.description ?? name;
  const skillsInferred = given.skills.length === 0 || undefined;
  return {
    ...given,
    description,
    version: given.version ?? '0.0.0',
    tags,
    categories: given.categories ?? [],
    inputModes: given.inputModes ?? DEFAULT_MODES,
    outputModes: given.outputModes ?? DEFAULT_MODES,
    skills: skillsInferred ? [{ id: slug, name, description, tags, ...inferred }] : given.skills,
    skillsInferred,
    extensions: given.extensions ?? [],
    lifecycle: given.lifecycle ?? { status: 'active' },
  };
}
