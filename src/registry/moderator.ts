import { digest } from '../digest.js';
import { ADMIN_ID } from '../identity/principal.js';
import { sameJson } from '../json.js';
import { haveSameOrigins } from './address.js';
import { isHeld, type Review } from './agent.js';
import type { Definition, Edit } from './draft.js';
import { haveSameSkills, isSameOffer, withOffer, type AgentEditor, type Edited } from './editor.js';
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
    const { url, protocol } = edit.settings;
    const isOwners = edit.by === 'owner';
    if (isHeld(live.agent)) return this.#held(await this.#apply(live, edit));
    if (edit.manifest ?? url ?? protocol) {
      return this.#required && isOwners
        ? this.#submit(live, edit)
        : settled(await this.#apply(live, edit));
    }
    const edited = await this.#apply(live, edit);
    const kept = { ...edited, source: { ...edited.source, proposal: live.source.proposal } };
    return isOwners ? this.#withoutDiscovered(live, kept) : kept;
  }

  /** A provider that changes its own card or tools changes the agent as much as its owner could. */
  providersChange(live: Definition, found: Edited): Edited {
    if (live.agent.ownerId === ADMIN_ID) return found;
    if (isHeld(live.agent)) return this.#held(found);
    if (this.#required) return this.#withoutDiscovered(live, found);
    if (haveSameSkills(live, found)) return found;
    return { ...found, agent: { ...found.agent, approved: false } };
  }

  /** An owner's new offer adds to the one that is pending. Only its settings take effect now. */
  async #submit(live: Definition, edit: Edit): Promise<Edited> {
    const proposal = live.agent.review?.state === 'pending' && live.source.proposal;
    const pending = proposal && withOffer(live, proposal);
    const base = pending ? { ...pending, agent: { ...live.agent, ...pending.agent } } : live;
    const wanted = await this.#apply(base, edit);
    // An owner who withdraws an agent must not have to wait.
    if (wanted.agent.profile.lifecycle.status === 'revoked') {
      const manifestRevision = live.agent.manifestRevision + 1;
      return this.#held({ ...wanted, agent: { ...wanted.agent, manifestRevision } });
    }
    const { url: _url, protocol: _protocol, credentials, ...access } = edit.settings;
    const stays = haveSameOrigins(live.connection.address, wanted.connection.address);
    const settings = { ...access, ...(stays && { credentials }) };
    const now = await this.#apply(live, { by: edit.by, settings });
    if (isSameOffer(live, wanted)) return this.#withoutDiscovered(live, settled(now));
    const breaks = compatibilityWarnings(live.agent, wanted.agent);
    return {
      ...this.#proposing(asBefore(live, now), wanted),
      warnings: [...wanted.warnings, ...breaks, CHANGE_HELD],
    };
  }

  #apply(base: Definition, edit: Edit): Promise<Edited> {
    return this.#editor.edit(base, { ...edit, id: base.agent.id, ownerId: base.agent.ownerId });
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
