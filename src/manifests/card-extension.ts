import type { AgentExtension, Metadata } from '../a2a/model.js';
import { isObject } from '../json.js';
import type { JsonSchema, Profile, Skill } from './profile.js';

const MANIFEST_EXTENSION = 'urn:legate:manifest:v1';

/** What a manifest says and an A2A card has no field for. */
export function manifestExtension(
  profile: Profile,
  { extended, reachable }: { extended?: boolean; reachable?: boolean },
): AgentExtension {
  const { lifecycle, provider, governance, skills } = profile;
  const params = {
    format: profile.format,
    execution: reachable === false ? 'direct' : 'brokered',
    lifecycle: lifecycle.status === 'active' ? undefined : lifecycle,
    organization: provider?.url ? undefined : provider?.organization,
    categories: profile.categories,
    tags: profile.tags,
    pricing: profile.pricing,
    sla: profile.sla,
    skills: skills.map((skill) => withId(skill, skillTerms(skill, extended))),
    selfDeclared: {
      reputation: profile.declaredReputation,
      skills: skills.map((skill) => withId(skill, skill.declaredMetrics)),
    },
    ...(extended && {
      documentation: profile.documentation,
      rateLimits: profile.rateLimits,
      dataClassification: governance?.dataClassification,
    }),
  };
  return {
    uri: MANIFEST_EXTENSION,
    description: "Pricing, service levels and skill schemas from the agent's manifest.",
    params: withoutEmpty(params) as Metadata,
  };
}

function withId({ id }: Skill, fields: object | undefined): object | undefined {
  return withoutEmpty(fields) === undefined ? undefined : { id, ...fields };
}

function skillTerms(skill: Skill, extended: boolean | undefined): object {
  const { rateLimit, quota, requires, requiresApproval } = skill;
  return {
    ...schemaField('inputSchema', skill.inputSchema),
    ...schemaField('outputSchema', skill.outputSchema),
    requiresApproval,
    ...(extended && { rateLimit, quota, requires }),
  };
}

/**
 * The official SDKs drop empty values before they verify a card, which would change a schema such
 * as `{"const": ""}` and leave that part unsigned. Such a schema travels as JSON text.
 */
function schemaField(name: string, schema: JsonSchema | undefined): object {
  if (!schema) return {};
  const isIdle = ([key, value]: [string, unknown]) =>
    (key === 'properties' || key === 'required') && withoutMembers(value);
  const tidy = Object.fromEntries(Object.entries(schema).filter((entry) => !isIdle(entry)));
  if (withoutMembers(tidy)) return {};
  const text = JSON.stringify(tidy);
  return JSON.stringify(withoutEmpty(tidy)) === text ? { [name]: tidy } : { [`${name}Json`]: text };
}

function withoutMembers(value: unknown): boolean {
  return typeof value === 'object' && value !== null && Object.keys(value).length === 0;
}

function withoutEmpty(value: unknown): unknown {
  if (value === null || value === '') return undefined;
  if (Array.isArray(value)) {
    const items = value.map(withoutEmpty).filter((item) => item !== undefined);
    return items.length > 0 ? items : undefined;
  }
  if (!isObject(value)) return value;
  const members = Object.entries(value)
    .map(([key, member]) => [key, withoutEmpty(member)])
    .filter(([, member]) => member !== undefined);
  return members.length > 0 ? Object.fromEntries(members) : undefined;
}
