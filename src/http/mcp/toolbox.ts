import { setTimeout as sleep } from 'node:timers/promises';
import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import { holds, type Caller } from '../../identity/principal.js';
import { DELEGATE_TASK, EXECUTE_TASK } from '../../identity/scopes.js';
import type { Skill } from '../../manifests/profile.js';
import { isVisibleTo, type Agent } from '../../registry/agent.js';
import type { Found } from '../../registry/catalogue.js';
import { awaitsDiscovery, discovered } from '../../registry/discovered.js';
import type { Edge } from '../json-route.js';
import { definitionOf } from './definition.js';
import type { Visit } from './exchange.js';
import { agentIdIn, toolNames } from './names.js';
import { CALL_TOOL, OWN_NAMES, RESUME_TOOL, SEARCH_TOOL } from './own-tools.js';

/** A list waits this long for servers that have just been published, since many clients list once. */
const NEWCOMER_WAIT_MS = 10_000;

interface Entry {
  name: string;
  agent: Agent;
  skill: Skill;
  /** Made when first needed. */
  tool?: Tool;
  words?: { name: string; all: string };
}

/** The tools that a caller has at one endpoint. */
export class Toolbox {
  readonly #edge: Edge;
  /** A changed agent is a new object, so these need no invalidation. */
  readonly #prefixed = new WeakMap<Agent, Map<string, Entry>>();
  readonly #plain = new WeakMap<Agent, Map<string, Entry>>();

  constructor(edge: Edge) {
    this.#edge = edge;
  }

  async list(visit: Visit): Promise<Tool[]> {
    if (!visit.home) await this.#awaitNewcomers(visit.caller);
    const entries = this.#offered(visit);
    if (entries.length > this.#edge.limits.maxListedTools) {
      return [SEARCH_TOOL, CALL_TOOL, RESUME_TOOL];
    }
    const tools = await this.#current(visit, entries);
    return tools.length > 0 ? [...tools, RESUME_TOOL] : [];
  }

  /** Ranks by the query's words that a tool has. Rare words count most, and twice in its name. */
  async search(visit: Visit, query: { query: string; limit?: number }): Promise<Tool[]> {
    const words = [...new Set(query.query.toLowerCase().match(/[\p{L}\p{N}]+/gu))].slice(0, 16);
    const scored = this.#offered(visit).map((entry) => ({ entry, score: 0 }));
    for (const word of words) {
      const having = scored.filter(({ entry }) => wordsOf(entry).all.includes(word));
      const weight = Math.log(1 + scored.length / having.length);
      for (const one of having)
        one.score += wordsOf(one.entry).name.includes(word) ? 2 * weight : weight;
    }
    const best = scored
      .filter(({ score }) => score > 0 || words.length === 0)
      .sort((a, b) => b.score - a.score)
      .slice(0, query.limit ?? 10);
    return this.#current(
      visit,
      best.map(({ entry }) => entry),
    );
  }

  /** The agent that a name at `/mcp` points to, whoever asks. */
  async agentOf(name: string): Promise<Found | undefined> {
    const { catalogue } = this.#edge;
    const id = agentIdIn(name, catalogue.all());
    return id === undefined ? undefined : catalogue.find(id);
  }

  /** A hidden agent's tool is as unknown as a missing one. Other refusals are admission's. */
  async find(visit: Visit, name: string): Promise<{ found: Found; skill: Skill } | undefined> {
    const known = visit.home ?? visit.named ?? (await this.agentOf(name));
    if (!known || !isVisibleTo(visit.caller, known.agent)) return undefined;
    const found = await discovered(this.#edge.refresher, known);
    const skill = this.#entries(found.agent, visit).get(name)?.skill;
    return skill && { found, skill };
  }

  async #awaitNewcomers(caller: Caller): Promise<void> {
    const { catalogue, refresher, now } = this.#edge;
    const waits = [...catalogue.all()].flatMap((agent) => {
      const leftMs = agent.updatedAt + NEWCOMER_WAIT_MS - now();
      if (leftMs <= 0 || !hasNoToolsYet(agent) || !isVisibleTo(caller, agent)) return [];
      return Promise.race([refresher.refresh(agent.id), sleep(leftMs, undefined, { ref: false })]);
    });
    await Promise.allSettled(waits);
  }

  #offered(visit: Visit): Entry[] {
    const agents = visit.home ? [visit.home.agent] : [...this.#edge.catalogue.all()];
    return agents
      .filter((agent) => mayCall(visit.caller, agent))
      .sort((a, b) => (a.id < b.id ? -1 : 1))
      .flatMap((agent) => [...this.#entries(agent, visit).values()]);
  }

  /** The entries that still hold, since the catalogue's copy may be a moment old. */
  async #current(visit: Visit, entries: Entry[]): Promise<Tool[]> {
    const ids = [...new Set(entries.map(({ agent }) => agent.id))];
    const finding = ids.map(
      async (id) => [id, visit.home ?? (await this.#edge.catalogue.find(id))] as const,
    );
    const agents = new Map(await Promise.all(finding));
    return entries.flatMap(({ name, agent: { id } }) => {
      const found = agents.get(id);
      if (!found?.enabled || !mayCall(visit.caller, found.agent)) return [];
      const entry = this.#entries(found.agent, visit).get(name);
      return entry ? (entry.tool ??= toolOf(entry, visit)) : [];
    });
  }

  #entries(agent: Agent, { home }: Visit): Map<string, Entry> {
    const cache = home ? this.#plain : this.#prefixed;
    let entries = cache.get(agent);
    if (!entries) {
      const names = toolNames(agent, { prefixed: !home, reserved: OWN_NAMES });
      entries = new Map([...names].map(([name, skill]) => [name, { name, agent, skill }]));
      cache.set(agent, entries);
    }
    return entries;
  }
}

function hasNoToolsYet(agent: Agent): boolean {
  return agent.protocol === 'mcp' && awaitsDiscovery(agent);
}

function mayCall(caller: Caller, agent: Agent): boolean {
  const needed = [caller.token ? DELEGATE_TASK : EXECUTE_TASK];
  return (
    isVisibleTo(caller, agent) &&
    agent.hasAddress &&
    !hasNoToolsYet(agent) &&
    agent.profile.lifecycle.status !== 'revoked' &&
    [...needed, ...(agent.executionAuth.requiredScopes ?? [])].every((scope) =>
      holds(caller, scope),
    )
  );
}

function toolOf({ name, agent, skill }: Entry, { home }: Visit): Tool {
  const definition = definitionOf(agent, skill);
  return { name, ...definition, title: home ? skill.name : `${agent.profile.name}: ${skill.name}` };
}

function wordsOf(entry: Entry): NonNullable<Entry['words']> {
  if (entry.words) return entry.words;
  const { skill, agent } = entry;
  const name = `${entry.name} ${skill.name}`.toLowerCase();
  const { profile } = agent;
  const about = [
    skill.description,
    ...skill.tags,
    profile.name,
    profile.description,
    ...profile.tags,
  ];
  return (entry.words = { name, all: `${name} ${about.join(' ').toLowerCase()}` });
}
