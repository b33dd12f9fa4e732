import { digest } from '../digest.js';
import { ADMIN_ID } from '../identity/principal.js';
import { sameJson } from '../json.js';
import { haveSameOrigins } from './address.js';
import { isHeld, type Review } from './agent.js';
import type { Definition, Edit } from './draft.js';
import { isSameOffer, withOffer, type AgentEditor, type Edited } from './editor.js';
import { compatibilityWarnings } from './history.js';

const HELD = 'The agent is held for review. Until the admin approves it, it takes no tasks.';
const CHANGE_HELD =
  'The change is held for review. Until the admin approves it, the agent serves as before.';

/** Decides how much of an edit takes effect now, and how much waits for the operator's review. */
export class Moderator {
  readonly #editor: AgentEditor;
  readonly #required: boolean;
  readonly #now: () => number;

  constructor(options: { editor: AgentEditor; required: boolean; now: () => number }) {
    this.#editor = options.editor;
    this.#required = options.required;
    this.#now = options.now;
  }

  /** A new agent that someone other than the operator registers. */
  registration(edited: Edited): Edited {
    return this.#required ? this.#held(edited) : edited;
  }

  async change(live: Definition, edit: Edit): Promise<Edited> {
    const { id, ownerId } = live.agent;
    const apply = (base: Definition, settings = edit.settings, manifest = edit.manifest) =>
      this.#editor.edit(base, { id, ownerId, by: edit.by, settings, manifest });
    const { url, protocol, credentials, ...access } = edit.settings;
    const { proposal } = live.source;
    const isOwners = edit.by === 'owner';

    if (isHeld(live.agent)) {
      const edited = await apply(live);
      return isSameOffer(live, edited) ? edited : this.#held(edited);
    }
    if (!edit.manifest && !url && !protocol) {
      const edited = await apply(live);
      const kept = { ...edited, source: { ...edited.source, proposal } };
      return isOwners ? this.#withoutDiscovered(live, kept) : kept;
    }
    if (!this.#required || !isOwners) return settled(await apply(live));

    const pending = live.agent.review?.state === 'pending' && proposal && withOffer(live, proposal);
    const base = pending ? { ...pending, agent: { ...live.agent, ...pending.agent } } : live;
    const wanted = await apply(base);
    const offer = withOffer(live, offerOf(wanted));
    // An owner who withdraws an agent must not have to wait.
    if (wanted.agent.profile.lifecycle.status === 'revoked') {
      const { manifestRevision } = offer.agent;
      return this.#held({ ...wanted, agent: { ...wanted.agent, manifestRevision } });
    }
    const stays = haveSameOrigins(live.connection.address, wanted.connection.address);
    const settings = { ...access, ...(stays && { credentials }) };
    const now = await this.#editor.edit(live, { id, ownerId, by: 'owner', settings });
    if (isSameOffer(live, wanted)) return this.#withoutDiscovered(live, settled(now));
    const breaks = compatibilityWarnings(live.agent, wanted.agent);
    return {
      ...this.#proposing(asBefore(live, now), wanted),
      warnings: [...wanted.warnings, ...breaks, CHANGE_HELD],
    };
  }

  /** A provider that changes its own card or tools changes the agent as much as its owner could. */
  providersChange(live: Definition, found: Edited): Edited {
    if (live.agent.ownerId === ADMIN_ID) return found;
    if (isHeld(live.agent)) {
      return sameJson(found.agent.profile, live.agent.profile) ? found : this.#held(found);
    }
    if (this.#required) return this.#withoutDiscovered(live, found);
    const skillsOf = ({ agent }: Definition | Edited) => agent.profile.skills.map(({ id }) => id);
    if (sameJson(skillsOf(found), skillsOf(live))) return found;
    return { ...found, agent: { ...found.agent, approved: false } };
  }

  /** Holds what the provider newly says of itself. An owner's pending change is left in place. */
  #withoutDiscovered(live: Definition, found: Edited): Edited {
    const isSame = sameJson(found.agent.profile, live.agent.profile);
    if (!this.#required || isSame) return found;
    const kept = asBefore(live, found);
    return found.agent.review?.state === 'pending' ? kept : this.#proposing(kept, found);
  }

  #proposing(kept: Edited, wanted: Edited): Edited {
    return {
      ...kept,
      agent: { ...kept.agent, review: this.#reviewOf('change', wanted, kept.agent.review) },
      source: { ...kept.source, proposal: offerOf(wanted) },
    };
  }

  #held(edited: Edited): Edited {
    const review = this.#reviewOf('registration', edited, edited.agent.review);
    return {
      ...edited,
      agent: { ...edited.agent, review, approved: false },
      warnings: [...edited.warnings, HELD],
    };
  }

  /** Submitting the same again does not undo a rejection. */
  #reviewOf(kind: Review['kind'], offer: Edited, earlier: Review | undefined): Review {
    const { agent, source, connection } = offer;
    const content = [kind, agent.profile, source.declared && source.document, connection.address];
    const id = digest(JSON.stringify(content));
    return earlier?.id === id ? earlier : { id, kind, state: 'pending', submittedAt: this.#now() };
  }
}

function offerOf({ agent, connection, source }: Edited) {
  return { profile: agent.profile, connection, source: { ...source, proposal: undefined } };
}

/** The edit's settings and link, with the description that the operator last saw. */
function asBefore(live: Definition, edited: Edited): Edited {
  const { profile, manifestRevision, approved } = live.agent;
  return {
    ...edited,
    agent: { ...edited.agent, profile, manifestRevision, approved },
    source: { ...edited.source, document: live.source.document },
  };
}

/** An offer that takes effect replaces any that was waiting. */
function settled(edited: Edited): Edited {
  return { ...edited, agent: { ...edited.agent, review: undefined } };
}
