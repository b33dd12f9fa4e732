import type { Event } from '../activity.js';
import { partyOf, type Party, type Principal } from '../identity/principal.js';
import { principalKey, savePrincipal } from '../identity/principals.js';
import { BASE_SCOPES } from '../identity/scopes.js';
import type { Vault } from '../secrets/vault.js';
import type { Services } from '../services.js';
import { fromJson, toStored, type Stored } from '../store/commits.js';
import type { Write } from '../store/store.js';
import { partyOfAgent, type Agent, type Connection, type Source } from './agent.js';
import { AGENT_CHANGES, agentKey, type Catalogue } from './catalogue.js';
import type { Definition } from './draft.js';
import { archivedKey, extendHistory, eraseHistory, historyKey, type Version } from './history.js';

declare module '../activity.js' {
  interface Events {
    'agent.registered': { by: Party; agent: Agent };
    'agent.changed': { by: Party; agent: Agent; previous: Agent };
    'agent.deleted': { by: Party; agent: Agent };
  }
}

/** Agents with an address, scored by the time at which their provider is next asked. */
export const DUE_AGENTS = 'due:{agents}';
const sourceKey = (id: string) => `agent-source:{directory}:${id}`;

/** All that the store has under one agent id. A deleted agent leaves only its principal. */
export interface Slot {
  id: string;
  principal?: Stored<Principal>;
  definition?: Definition;
  /** Oldest first. */
  history: Version[];
}

type UnsavedAgent = Omit<Agent, 'revision' | 'sealedConnection' | 'createdAt' | 'updatedAt'>;

export interface Save {
  by: Party;
  agent: UnsavedAgent;
  connection: Connection;
  source: Source;
  scopes?: string[];
  events?: Event[];
  /** More to store in the same commit, given the agent's principal. */
  also?: (principal: Principal) => { writes: Write[]; events: Event[] };
}

/** Reads and writes agents whole. Each write is a compare-and-set on the agent's principal. */
export class AgentStore {
  readonly #services: Services;
  readonly #vault: Vault;
  readonly #catalogue: Catalogue;

  constructor(services: Services, parts: { vault: Vault; catalogue: Catalogue }) {
    this.#services = services;
    this.#vault = parts.vault;
    this.#catalogue = parts.catalogue;
  }

  async load(id: string): Promise<Slot> {
    const keys = [principalKey(id), agentKey(id), sourceKey(id), historyKey(id)];
    const [rawPrincipal, rawAgent, sealedSource, rawHistory] = await this.#services.store.get(keys);
    const history = fromJson<Version[]>(rawHistory) ?? [];
    const slot = { id, principal: toStored<Principal>(rawPrincipal), history };
    if (!rawAgent || !sealedSource) return slot;
    const agent = JSON.parse(rawAgent) as Agent;
    const [connection, source] = await Promise.all([
      this.#vault.open<Connection>(agent.sealedConnection),
      this.#vault.open<Source>(sealedSource),
    ]);
    return { ...slot, definition: { agent, connection, source } };
  }

  /** A manifest that a later one replaced, if it is still kept. */
  async archived(id: string, revision: number): Promise<unknown> {
    const [sealed] = await this.#services.store.get([archivedKey(id, revision)]);
    return sealed && this.#vault.open<unknown>(sealed);
  }

  /** Answers `undefined` if the agent changed since it was loaded. */
  async save(slot: Slot, save: Save): Promise<Agent | undefined> {
    const { activity, limits } = this.#services;
    const before = slot.principal?.value;
    const previous = slot.definition?.agent;
    const now = this.#nextTime(previous);
    const agent: Agent = {
      ...save.agent,
      revision: (before?.revision ?? 0) + 1,
      // A connection that is sealed anew is connected anew.
      sealedConnection:
        previous && save.connection === slot.definition?.connection
          ? previous.sealedConnection
          : await this.#vault.seal(save.connection),
      createdAt: previous?.createdAt ?? now,
      updatedAt: now,
    };
    const principal: Principal = {
      ...(before && previous
        ? before
        : {
            ...partyOfAgent(agent),
            scopes: BASE_SCOPES,
            createdAt: now,
            // Deleting an agent and registering it again does not undo the admin's decision.
            disabled: before?.disabled,
            generation: (before?.generation ?? 0) + 1,
          }),
      ...(save.scopes && { scopes: save.scopes }),
      name: agent.profile.name,
      revision: agent.revision,
    };
    const raw = JSON.stringify(agent);
    const also = save.also?.(principal);
    const by = partyOf(save.by);
    const score = agent.linked ? now + Math.round(limits.cardRefreshSeconds * 1000) : now;
    const { ok } = await activity.commit(
      {
        expect: [{ key: principalKey(slot.id), value: slot.principal?.raw }],
        writes: [
          ...announce(principal, now),
          { op: 'set', key: agentKey(slot.id), value: raw },
          { op: 'set', key: sourceKey(slot.id), value: await this.#vault.seal(save.source) },
          ...(await extendHistory(slot, agent, this.#vault)),
          ...(also?.writes ?? []),
        ],
        before: agent.hasAddress ? [{ op: 'index', key: DUE_AGENTS, member: slot.id, score }] : [],
      },
      previous
        ? { type: 'agent.changed', by, agent, previous }
        : { type: 'agent.registered', by, agent },
      ...(save.events ?? []),
      ...(also?.events ?? []),
    );
    if (!ok) return undefined;
    // Parsed, it is exactly what other replicas have, and smaller than it was as it was built.
    const stored = JSON.parse(raw) as Agent;
    this.#catalogue.learn(stored);
    return stored;
  }

  /** Answers `undefined` if the agent changed since it was loaded. */
  async delete(slot: Slot, by: Party): Promise<true | undefined> {
    if (!slot.principal || !slot.definition) return true;
    const { agent } = slot.definition;
    const tombstone = { ...slot.principal.value, deleted: true, revision: agent.revision + 1 };
    const { ok } = await this.#services.activity.commit(
      {
        expect: [{ key: principalKey(slot.id), value: slot.principal.raw }],
        writes: [
          ...announce(tombstone, this.#nextTime(agent)),
          { op: 'delete', key: agentKey(slot.id) },
          { op: 'delete', key: sourceKey(slot.id) },
          ...eraseHistory(slot),
        ],
      },
      { type: 'agent.deleted', by: partyOf(by), agent },
    );
    if (ok) this.#catalogue.forget(slot.id, tombstone.revision);
    return ok || undefined;
  }

  /** Replicas tell a change by its time, so two changes of one agent never share one. */
  #nextTime(previous: Agent | undefined): number {
    return Math.max(this.#services.now(), (previous?.updatedAt ?? 0) + 1);
  }
}

function announce(principal: Principal, time: number): Write[] {
  return [
    savePrincipal(principal),
    { op: 'index', key: AGENT_CHANGES, member: principal.id, score: time },
    { op: 'signal', key: AGENT_CHANGES },
  ];
}
