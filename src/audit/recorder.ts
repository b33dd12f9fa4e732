import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Event } from '../activity.js';
import { DAY_MS } from '../policy/limits/periods.js';
import type { Agent } from '../registry/agent.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Commit, Write } from '../store/store.js';
import { encode, ID_LENGTH, type Fact } from './entry.js';
import { factsOf } from './facts.js';
import { announce, defaultShelf, PARTS, payloadKey, shelfFor, type Shelf } from './shelves.js';

const COUNT_DIGITS = 6;
const MAX_RETENTION_DAYS = 36_500;
const QUIET_MS = 10_000;

/** Puts the trail's entries in the commits of the changes that they describe: one write each. */
export class AuditRecorder {
  readonly #services: Services;
  readonly #catalogue: Catalogue;
  readonly #shelf: Shelf;
  readonly #throttledAt = new LRUCache<string, number>({ max: 10_000 });
  #prefix = '';
  #count = Infinity;

  constructor(services: Services, parts: { catalogue: Catalogue }) {
    this.#services = services;
    this.#catalogue = parts.catalogue;
    this.#shelf = defaultShelf(services);
  }

  record(event: Event): Commit | undefined {
    const facts = factsOf(event, this.#flagsOf);
    if (facts.length === 0 || this.#isRepeat(event)) return undefined;
    const subject = 'agent' in event ? event.agent : undefined;
    return { after: facts.flatMap((fact) => this.#writesFor(fact, subject)) };
  }

  readonly #flagsOf = (id: string) => this.#catalogue.peek(id)?.profile.governance?.audit;

  #writesFor(fact: Fact, agent: Agent | undefined): Write[] {
    agent ??= fact.agentId === undefined ? undefined : this.#catalogue.peek(fact.agentId);
    const days = agent?.profile.governance?.audit?.retentionDays;
    const askedMs = days && days > 0 && Math.ceil(Math.min(days, MAX_RETENTION_DAYS)) * DAY_MS;
    // An agent that the operator has not approved may forget its payloads early, but not its deeds.
    const shelf = askedMs && agent?.approved ? shelfFor(askedMs) : this.#shelf;
    const id = this.#nextId();
    const writes: Write[] = shelf === this.#shelf ? [] : [announce(shelf)];
    writes.push({
      op: 'index',
      key: shelf.keyOf(this.#count % PARTS),
      member: encode(id, fact),
      score: this.#services.now(),
    });
    if (fact.payload !== undefined) {
      const ttlMs = Math.min(shelf.retentionMs, askedMs || Infinity);
      writes.push({ op: 'set', key: payloadKey(id), value: JSON.stringify(fact.payload), ttlMs });
    }
    return writes;
  }

  /** A caller who is over a rate limit must not be able to fill the store by carrying on. */
  #isRepeat(event: Event): boolean {
    if (event.type !== 'task.denied' || event.error.code !== 'rate_limited') return false;
    const key = `${event.by.id} ${event.agentId}`;
    const now = this.#services.now();
    if (now - (this.#throttledAt.get(key) ?? -Infinity) < QUIET_MS) return true;
    this.#throttledAt.set(key, now);
    return false;
  }

  #nextId(): string {
    if (this.#count >= 36 ** COUNT_DIGITS) {
      this.#prefix = randomBytes(ID_LENGTH)
        .toString('base64url')
        .slice(0, ID_LENGTH - COUNT_DIGITS);
      this.#count = 0;
    }
    return this.#prefix + (this.#count++).toString(36).padStart(COUNT_DIGITS, '0');
  }
}
