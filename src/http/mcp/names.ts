import { hash } from 'node:crypto';
import type { Skill } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';

/** The strictest rule among the model APIs to which clients hand their tools. */
const MAX_LENGTH = 64;
const MAX_AGENT_LENGTH = 32;
const SEPARATOR = '__';
/** Agent ids are in lower case, so no id can spell another's shortened form. */
const SHORTENED = '-X';

const hex = (text: string, length: number) => hash('sha256', text, 'hex').slice(0, length);

/** An agent's part of its tools' names at `/mcp`. It never holds the separator. */
function prefixOf(agentId: string): string {
  const plain = agentId.replaceAll('.', '_');
  if (plain.length <= MAX_AGENT_LENGTH && !plain.includes(SEPARATOR)) return plain;
  return agentId.slice(0, 14).replaceAll('.', '-') + SHORTENED + hex(agentId, 16);
}

/** The name itself if it is legal and fits, and otherwise its start and a hash of all of it. */
function fitted(name: string, maxLength: number): string {
  if (name.length <= maxLength && /^[\w-]+$/.test(name)) return name;
  return hashed(name, maxLength);
}

function hashed(name: string, maxLength: number): string {
  return `${name.replace(/[^\w-]/g, '_').slice(0, maxLength - 9)}_${hex(name, 8)}`;
}

/**
 * An agent's skills by tool name: at `/mcp` when `prefixed`, or else at its own endpoint. A name
 * depends on no other agent, so it is the same on every replica and survives others' changes.
 */
export function toolNames(
  { id, profile }: Pick<Agent, 'id' | 'profile'>,
  { prefixed, reserved }: { prefixed: boolean; reserved: string[] },
): Map<string, Skill> {
  const prefix = prefixed ? prefixOf(id) + SEPARATOR : '';
  const room = MAX_LENGTH - prefix.length;
  const names = new Map<string, Skill>();
  for (const skill of profile.skills) {
    const choices = [fitted(skill.mcpTool ?? skill.id, room), fitted(skill.id, room)];
    const isFree = (name: string) => !names.has(prefix + name) && !reserved.includes(prefix + name);
    let name = choices.find(isFree);
    for (let n = 0; name === undefined; n++) name = [hashed(`${skill.id} ${n}`, room)].find(isFree);
    names.set(prefix + name, skill);
  }
  return names;
}

/** The id of the agent that a name at `/mcp` points to. */
export function agentIdIn(name: string, agents: Iterable<Pick<Agent, 'id'>>): string | undefined {
  const end = name.indexOf(SEPARATOR);
  if (end < 0) return undefined;
  const prefix = name.slice(0, end);
  if (!prefix.includes(SHORTENED)) return prefix.replaceAll('_', '.');
  for (const { id } of agents) if (id[0] === name[0] && prefixOf(id) === prefix) return id;
  return undefined;
}
