import { isFinal } from '../a2a/model.js';
import { digest } from '../digest.js';
import { apiKeyKey, type ApiKeys } from '../identity/keys.js';
import { standingKeys, standingOf } from '../identity/principals.js';
import type { Services } from '../services.js';
import { fromJson, toStored, type Stored } from '../store/commits.js';
import { recordKey } from '../tasks/keys.js';
import { isUnderWay, type TaskRecord } from '../tasks/record.js';
import { sessionKey, type Session } from './session.js';

const SESSION_ID = /^[\w-]{43}$/;

export interface ActiveToken {
  session: Session;
  task: TaskRecord;
}

/** Decides whether a token is active, from the store alone and in two round trips. */
export class TokenInspector {
  readonly #services: Services;
  readonly #keys: ApiKeys;

  constructor(services: Services, parts: { keys: ApiKeys }) {
    this.#services = services;
    this.#keys = parts.keys;
  }

  async read(id: string): Promise<Stored<Session> | undefined> {
    if (!SESSION_ID.test(id)) return undefined;
    return toStored((await this.#services.store.get([sessionKey(id)]))[0]);
  }

  byToken(token: string): Promise<ActiveToken | undefined> {
    return this.byId(digest(token));
  }

  async byId(id: string): Promise<ActiveToken | undefined> {
    const stored = await this.read(id);
    return stored && this.check(stored.value);
  }

  async check(session: Session): Promise<ActiveToken | undefined> {
    const { store, now } = this.#services;
    if (session.revokedAt) return undefined;
    const chain = chainOf(session);
    const keys = [
      ...[session.taskId, ...session.ancestors].map(recordKey),
      ...chain.slice(1).map(({ id }) => sessionKey(id)),
      ...chain.flatMap(({ holder }) => standingKeys(holder)),
      ...chain.flatMap(({ keyId }) => (keyId ? [apiKeyKey(keyId)] : [])),
    ];
    const values = await store.get(keys);
    const valueOf = (key: string) => values[keys.indexOf(key)];
    const taskOf = (id: string) => fromJson<TaskRecord>(valueOf(recordKey(id)));

    const task = taskOf(session.taskId);
    if (!task || session.expiresAt <= now()) return undefined;
    if (session.control) return { session, task };
    if (!isUnderWay(task, now())) return undefined;
    // An ancestor's end counts at once, even before the cancel has reached this task.
    for (const ancestor of session.ancestors.map(taskOf)) {
      if (!ancestor || isFinal(ancestor.state) || ancestor.deadlineAt <= now()) return undefined;
    }
    for (const link of chain) {
      const current = link === session ? link : fromJson<Session>(valueOf(sessionKey(link.id)));
      if (!current || current.revokedAt) return undefined;
      const { keyId } = link;
      const holder = standingOf(link.holder, standingKeys(link.holder).map(valueOf));
      if (!holder) return undefined;
      if (keyId && !this.#keys.isLive(keyId, valueOf(apiKeyKey(keyId)), holder)) return undefined;
    }
    return { session, task };
  }
}

function chainOf(session: Session): Session[] {
  return session.source ? [session, ...chainOf(session.source)] : [session];
}
