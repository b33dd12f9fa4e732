import type { Caller, Principal } from '../identity/principal.js';
import { principalKey, standingKeys, standingOf } from '../identity/principals.js';
import type { Services } from '../services.js';
import { fromJson } from '../store/commits.js';
import type { IndexEntry } from '../store/store.js';
import { agentNotFound, isVisibleTo, partyOfAgent, type Agent } from './agent.js';
import { ChangeFollower } from './change-follower.js';
import { AGENT_ID } from './settings.js';

/** Every agent id there has been, scored by its last change. Also the channel of changes. */
export const AGENT_CHANGES = 'agents:{directory}';
export const agentKey = (id: string) => `agent:{directory}:${id}`;

export interface Found {
  agent: Agent;
  /** False when the agent or its owner is disabled. */
  enabled: boolean;
}

type CatalogueListener = (id: string, agent: Agent | undefined) => void;

/** This replica's copy of all agents. Decisions use `find`, which checks the copy is current. */
export class Catalogue {
  readonly #services: Services;
  readonly #agents = new Map<string, Agent>();
  readonly #listeners: CatalogueListener[] = [];
  readonly #follower: ChangeFollower;

  constructor(services: Services) {
    this.#services = services;
    this.#follower = new ChangeFollower(services, AGENT_CHANGES, (page) => this.#pull(page));
  }

  start(): Promise<void> {
    return this.#follower.start();
  }

  stop(): Promise<void> {
    return this.#follower.stop();
  }

  /** Tells the listener of every agent there is, and then of each change. */
  onChange(listener: CatalogueListener): void {
    this.#listeners.push(listener);
    for (const agent of this.#agents.values()) listener(agent.id, agent);
  }

  all(): Iterable<Agent> {
    return this.#agents.values();
  }

  /** The copy, which may be a moment old. */
  peek(id: string): Agent | undefined {
    return this.#agents.get(id);
  }

  /** The agent as the store has it now, in one round trip unless it has just changed. */
  async find(id: string): Promise<Found | undefined> {
    if (!AGENT_ID.test(id)) return undefined;
    const { store } = this.#services;
    const copy = this.#agents.get(id);
    const keys = copy ? standingKeys(partyOfAgent(copy)) : [principalKey(id)];
    const values = await store.get(keys);
    const principal = fromJson<Principal>(values[0]);
    if (principal?.type !== 'agent' || principal.deleted) {
      this.forget(id, principal?.revision);
      return undefined;
    }
    if (copy && copy.revision >= (principal.revision ?? 0)) {
      return { agent: copy, enabled: standingOf(principal, values) !== undefined };
    }
    const [raw, ...standing] = await store.get([agentKey(id), ...standingKeys(principal)]);
    const agent = fromJson<Agent>(raw);
    if (!agent) return undefined;
    this.learn(agent);
    return {
      agent: this.peek(id) ?? agent,
      enabled: standingOf(principal, standing) !== undefined,
    };
  }

  /** As `find`, but a private agent is as missing to a stranger as one that does not exist. */
  async findFor(caller: Caller | undefined, id: string): Promise<Found> {
    const found = await this.find(id);
    if (!found || !isVisibleTo(caller, found.agent)) throw agentNotFound();
    return found;
  }

  learn(agent: Agent): void {
    if ((this.#agents.get(agent.id)?.revision ?? 0) >= agent.revision) return;
    this.#agents.set(agent.id, agent);
    for (const listener of this.#listeners) listener(agent.id, agent);
  }

  /** Drops the copy, unless it is newer than the deletion. */
  forget(id: string, revision = Infinity): void {
    const copy = this.#agents.get(id);
    if (!copy || copy.revision > revision) return;
    this.#agents.delete(id);
    for (const listener of this.#listeners) listener(id, undefined);
  }

  async #pull(entries: IndexEntry[]): Promise<void> {
    const changed = entries.filter(({ member, score }) => this.peek(member)?.updatedAt !== score);
    const records = await this.#services.store.get(changed.map(({ member }) => agentKey(member)));
    for (const raw of records) if (raw !== undefined) this.learn(JSON.parse(raw) as Agent);
    const gone = changed.filter(({ member }, at) => records[at] === undefined && this.peek(member));
    await Promise.all(gone.map(({ member }) => this.find(member)));
  }
}
