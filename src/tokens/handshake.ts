import { Type, type Static } from '@sinclair/typebox';
import type { Recorder } from '../activity.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { fields, oneOf } from '../schema.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict } from '../store/commits.js';
import { assertActsAs } from '../tasks/access.js';
import { recordKey, taskKey } from '../tasks/keys.js';
import type { Role as RoleName } from '../tasks/record.js';
import { invalidField } from '../validation.js';
import type { TokenInspector } from './inspector.js';
import { noSuchToken } from './issuer.js';
import { algorithmOfKey, KEY_ALGORITHMS } from './public-key.js';
import { Role, ROLES } from './requests.js';
import type { Session } from './session.js';

const MAX_KEY_LENGTH = 8192;

export const Participant = fields({
  role: Role,
  endpointUrl: Type.String({ maxLength: 2048 }),
  ephemeralPublicKey: Type.Optional(
    Type.Unsafe<string | object>({
      type: ['string', 'object'],
      description: 'A public key, as a JWK, its JSON text, or PEM.',
    }),
  ),
  keyAlgorithm: Type.Optional(oneOf(KEY_ALGORITHMS)),
});
export type Participant = Static<typeof Participant>;

const participantKey = (taskId: string, role: RoleName) => taskKey(`participant-${role}`, taskId);

/** Deletes a handshake in the commit that ends its task. */
export const forgetHandshake: Recorder = (event) => {
  if (event.type !== 'task.changed' || event.task.kind !== 'direct') return undefined;
  if (event.task.endedAt === event.previous.endedAt) return undefined;
  return {
    writes: ROLES.map((role) => ({ op: 'delete', key: participantKey(event.task.id, role) })),
  };
};

/** Where the two parties of a direct task can be reached. Any active token of the task finds it. */
export class Handshakes {
  readonly #services: Services;
  readonly #inspector: TokenInspector;

  constructor(services: Services, parts: { inspector: TokenInspector }) {
    this.#services = services;
    this.#inspector = parts.inspector;
  }

  async put(caller: Caller, sessionId: string, given: Participant): Promise<{ isNew: boolean }> {
    const { store, now } = this.#services;
    const session = await this.#sessionFor(caller, sessionId);
    const key = participantKey(session.taskId, given.role);
    const value = JSON.stringify(checked(given));
    return retryOnConflict(async () => {
      // Expecting the record as it was before the check keeps this from outliving the task.
      const [record, previous] = await store.get([recordKey(session.taskId), key]);
      const task = (await this.#inspector.check(session))?.task;
      if (!task) throw new LegateError('conflict', 'The token is no longer active.');
      assertActsAs(caller, given.role, task, `say where the ${given.role} is`);
      if (task.kind !== 'direct') {
        throw new LegateError('conflict', 'A brokered task has no handshake.');
      }
      const { ok } = await store.commit({
        expect: [{ key: recordKey(task.id), value: record }],
        writes: [{ op: 'set', key, value, ttlMs: Math.max(1, task.deadlineAt - now()) }],
      });
      return ok ? { isNew: previous === undefined } : undefined;
    });
  }

  async get(caller: Caller, sessionId: string, role: RoleName): Promise<Participant> {
    const session = await this.#sessionFor(caller, sessionId);
    const [active, [raw]] = await Promise.all([
      this.#inspector.check(session),
      this.#services.store.get([participantKey(session.taskId, role)]),
    ]);
    if (!active) throw new LegateError('not_found', 'The token is no longer active.');
    const participant = fromJson<Participant>(raw);
    if (!participant) throw new LegateError('not_found', `The ${role} has not said where it is.`);
    return participant;
  }

  async #sessionFor(caller: Caller, id: string): Promise<Session> {
    const session = (await this.#inspector.read(id))?.value;
    if (session && [session.holder.id, session.counterpart].includes(caller.id)) return session;
    throw noSuchToken();
  }
}

function checked({
  role,
  endpointUrl,
  ephemeralPublicKey,
  keyAlgorithm,
}: Participant): Participant {
  const url = URL.parse(endpointUrl);
  if (!url || !/^(http|ws)s?:$/.test(url.protocol) || /[\s\p{Cc}]/u.test(endpointUrl)) {
    throw invalidField('endpointUrl', 'must be an http, https, ws or wss URL');
  }
  if (url.username || url.password) throw invalidField('endpointUrl', 'may hold no credentials');
  if (ephemeralPublicKey === undefined) return { role, endpointUrl };
  if (JSON.stringify(ephemeralPublicKey).length > MAX_KEY_LENGTH) {
    throw invalidField('ephemeralPublicKey', `may be at most ${MAX_KEY_LENGTH} characters long`);
  }
  const algorithm = algorithmOfKey(ephemeralPublicKey, keyAlgorithm);
  return { role, endpointUrl, ephemeralPublicKey, keyAlgorithm: algorithm };
}
