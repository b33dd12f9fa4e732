import { hasCode, LegateError } from '../errors.js';
import type { ApiKeys, NewKey } from '../identity/keys.js';
import {
  accountOf,
  ADMIN_ID,
  assertAdmin,
  assertHolds,
  isAdmin,
  partyOf,
  type Caller,
  type Party,
} from '../identity/principal.js';
import { REGISTER_AGENT } from '../identity/scopes.js';
import { formatProblem } from '../manifests/problem.js';
import type { ManifestInput } from '../manifests/text/decode.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';
import { invalidField } from '../validation.js';
import { agentNotFound, isHeld, isVisibleTo, owns, type Agent } from './agent.js';
import type { AgentStore, Slot } from './agent-store.js';
import type { Catalogue, Found } from './catalogue.js';
import type { Definition, Edit } from './draft.js';
import type { AgentEditor } from './editor.js';
import { assertMatches, compatibilityWarnings } from './history.js';
import type { Moderator } from './moderator.js';
import type { PinnedKeys } from './pinned-keys.js';
import { AGENT_ID, type Settings } from './settings.js';

/** Ids that would be mistaken for the admin, or for the audience of a gateway token. */
const RESERVED_IDS = [ADMIN_ID, 'gateway'];

export interface Outcome {
  agent: Agent;
  warnings: string[];
}

interface Parts {
  catalogue: Catalogue;
  agents: AgentStore;
  editor: AgentEditor;
  keys: ApiKeys;
  pins: PinnedKeys;
  moderator: Moderator;
  /** Cancels an agent's live tasks, and gives its provider a moment to hear of it. */
  stopTasks: (agentId: string, cause: { reason: string; by?: Party }) => Promise<void>;
}

/** Registers, changes and deletes agents for callers of the API. */
export class Registry {
  readonly #services: Services;
  readonly #parts: Parts;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  async register(
    caller: Caller,
    request: Settings & { id?: string; manifest?: ManifestInput },
  ): Promise<Outcome & { apiKey: string; keyId: string }> {
    assertHolds(caller, REGISTER_AGENT);
    const { agents, editor, keys, pins, moderator } = this.#parts;
    const { id: wanted, manifest: input, ...settings } = request;
    const ownerId = accountOf(caller);
    const { manifest, warnings } = await this.#read(input, ownerId);
    if (!manifest) pins.assertOptional();
    const id = wanted ?? manifest?.profile.slug;
    const assertUnused = async (name: string) => {
      const slot = await agents.load(name);
      assertFree(slot, ownerId);
      return slot;
    };
    if (id) await assertUnused(id);
    const by = isAdmin(caller) ? 'admin' : 'owner';
    const drafted = await editor.edit(undefined, { id, ownerId, manifest, settings, by });
    const edited = by === 'owner' ? moderator.registration(drafted) : drafted;

    return retryOnConflict(async () => {
      let made: NewKey | undefined;
      const agent = await agents.save(await assertUnused(edited.agent.id), {
        ...edited,
        by: caller,
        also: (principal) => {
          made = keys.prepare(principal, { name: 'registration' });
          const created = { type: 'key.created', by: partyOf(caller), key: made.key } as const;
          return { writes: made.writes, events: [created] };
        },
      });
      if (!agent || !made) return undefined;
      const { apiKey, key } = made;
      return { agent, apiKey, keyId: key.id, warnings: [...warnings, ...edited.warnings] };
    });
  }

  async change(
    caller: Caller,
    id: string,
    request: Settings & { manifest?: ManifestInput; approved?: boolean; ifMatch?: string },
  ): Promise<Outcome> {
    const { agents, moderator, stopTasks } = this.#parts;
    const { manifest: input, approved, ifMatch, ...settings } = request;
    const { agent: current } = await this.findOwned(caller, id);
    if (approved !== undefined) assertAdmin(caller, 'approve an agent');
    const { manifest, warnings } = await this.#read(input, current.ownerId);
    const by = isAdmin(caller) ? 'admin' : 'owner';

    const outcome = await retryOnConflict(async () => {
      const slot = await agents.load(current.id);
      const previous = editable(slot);
      assertMatches(ifMatch, previous.agent);
      const edited = await moderator.change(previous, { manifest, settings, by });
      if (approved !== undefined) edited.agent.approved = approved;
      if (approved && isHeld(edited.agent)) edited.agent.review = undefined;
      const agent = await agents.save(slot, { ...edited, by: caller });
      if (!agent) return undefined;
      const breaks = compatibilityWarnings(previous.agent, agent);
      return { agent, warnings: [...warnings, ...edited.warnings, ...breaks] };
    });
    if (outcome.agent.profile.lifecycle.status === 'revoked') {
      await stopTasks(current.id, { reason: 'The agent was revoked.', by: partyOf(caller) });
    }
    return outcome;
  }

  async delete(caller: Caller, id: string): Promise<void> {
    const { agent } = await this.findOwned(caller, id);
    editable(await this.#parts.agents.load(agent.id));
    await this.remove(caller, agent.id);
  }

  /** Deletes an agent, whoever asks. */
  async remove(by: Party, id: string): Promise<void> {
    const { agents, stopTasks } = this.#parts;
    const cause = { reason: 'The agent was deleted.', by: partyOf(by) };
    // First while the provider can still verify the notice, then for tasks that began meanwhile.
    await stopTasks(id, cause);
    await retryOnConflict(async () => agents.delete(await agents.load(id), by));
    await stopTasks(id, cause);
  }

  /** Finds an agent by its id or, failing that, by an ASM's own id. The caller's own goes first. */
  async find(caller: Caller | undefined, id: string): Promise<Found> {
    const { catalogue } = this.#parts;
    try {
      return await catalogue.findFor(caller, id);
    } catch (error) {
      if (!hasCode(error, 'agent_not_found')) throw error;
      const [match] = [...catalogue.all()]
        .filter((agent) => agent.profile.sourceId === id && isVisibleTo(caller, agent))
        .sort(
          (a, b) =>
            Number(b.ownerId === caller?.id) - Number(a.ownerId === caller?.id) ||
            a.createdAt - b.createdAt,
        );
      if (!match) throw error;
      return catalogue.findFor(caller, match.id);
    }
  }

  async findOwned(caller: Caller, id: string): Promise<Found> {
    const found = await this.find(caller, id);
    if (owns(caller, found.agent)) return found;
    throw new LegateError('forbidden', 'Only the agent’s owner may do that.');
  }

  async definitionOf(agent: Agent): Promise<Definition> {
    const { definition } = await this.#parts.agents.load(agent.id);
    if (!definition) throw agentNotFound();
    return definition;
  }

  async #read(
    input: ManifestInput | undefined,
    ownerId: string,
  ): Promise<Pick<Edit, 'manifest'> & { warnings: string[] }> {
    if (input === undefined) return { warnings: [] };
    const { requireManifest } = await import('../manifests/read.js');
    const read = requireManifest(input, { limits: this.#services.limits });
    const warnings = read.warnings.map(formatProblem);
    if (read.manifest.settings !== undefined) {
      warnings.push('extensions.legate counts only in the operator’s files, so it was ignored.');
    }
    const { signedBy, warnings: more } = await this.#parts.pins.inspect(read.manifest, ownerId);
    return { manifest: { ...read.manifest, signedBy }, warnings: [...warnings, ...more] };
  }
}

/** An id is free if it was never used, or if this same owner deleted the agent that had it. */
export function assertFree(slot: Slot, ownerId: string): void {
  if (!AGENT_ID.test(slot.id)) {
    throw invalidField('id', 'must be given, since the agent’s name makes no URL-safe id');
  }
  const holder = slot.principal?.value;
  const isTaken = holder !== undefined && !(holder.deleted && holder.ownerId === ownerId);
  if (isTaken || RESERVED_IDS.includes(slot.id)) {
    throw new LegateError('conflict', `The agent id ${slot.id} is taken. Choose another id.`, {
      details: { field: 'id' },
    });
  }
}

function editable({ definition }: Slot): Definition {
  if (!definition) throw agentNotFound();
  if (!definition.agent.file) return definition;
  throw new LegateError('forbidden', 'The agent comes from the manifests folder. Change its file.');
}
