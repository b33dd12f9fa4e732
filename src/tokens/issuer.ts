import { LegateError } from '../errors.js';
import { holds, isAdmin, partyOf, type Caller } from '../identity/principal.js';
import { assertWithin } from '../identity/scopes.js';
import { merged } from '../merged.js';
import type { Catalogue } from '../registry/catalogue.js';
import { isoTime } from '../schema.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';
import { assertActsAs, assertVisible } from '../tasks/access.js';
import type { Journal } from '../tasks/journal.js';
import { sessionsKey } from '../tasks/keys.js';
import { isUnderWay, statusOf, type TaskRecord } from '../tasks/record.js';
import { invalidField } from '../validation.js';
import type { ActiveToken, TokenInspector } from './inspector.js';
import type { IssueRequest } from './requests.js';
import {
  claimsOf,
  GATEWAY_AUDIENCE,
  mint,
  saveSession,
  sessionKey,
  type Claims,
  type Minted,
} from './session.js';
import { grantUnder, type Wish } from './terms.js';

interface Parts {
  journal: Journal;
  catalogue: Catalogue;
  inspector: TokenInspector;
}

export interface Revocation {
  id: string;
  active: false;
  revokedAt: string;
}

/** Issues tokens to the parties of a task, and revokes them. */
export class TokenIssuer {
  readonly #services: Services;
  readonly #parts: Parts;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  async issue(
    asker: Caller | Promise<Caller>,
    request: IssueRequest,
  ): Promise<Claims & { token: string }> {
    const { taskId, role, audience, cnfJkt, ttlSeconds } = request;
    const [caller, found] = await Promise.all([asker, this.#parts.journal.read(taskId)]);
    if (caller.token) throw new LegateError('forbidden', 'A token cannot be used to get a token.');
    const task = assertVisible(caller, found).value;
    assertActsAs(caller, role, task, `hold a ${role} token`);
    if (task.kind === 'brokered' && role === 'consumer') {
      const message = 'On a brokered task only the gateway mints consumer tokens.';
      throw new LegateError('forbidden', message);
    }
    if (!isUnderWay(task, this.#services.now())) throw notUnderWay(task);
    const scopes = scopesFor(caller, task, request.scopes);
    const wish = { role, scopes, audience, cnfJkt, ttlSeconds };
    const { token, session } = await this.#grant(caller, task, wish);
    return merged(claimsOf(session, task), { token });
  }

  /** Trades a token that the provider received for one of its own, which works at the gateway. */
  exchange(
    provider: Caller,
    { session: source, task }: ActiveToken,
    wanted: Pick<IssueRequest, 'scopes' | 'cnfJkt' | 'ttlSeconds'>,
  ): Promise<Minted> {
    const { cnfJkt, ttlSeconds } = wanted;
    if (source.control) throw new LegateError('forbidden', 'A control token cannot be exchanged.');
    const scopes = [...new Set(wanted.scopes ?? source.scopes)];
    assertWithin(scopes, source.scopes, 'the subject token');
    if (source.cnfJkt && !cnfJkt) {
      throw invalidField('dpop_jkt', 'or a DPoP header is required, as the subject token is bound');
    }
    const wish: Wish = {
      role: 'provider',
      scopes,
      audience: GATEWAY_AUDIENCE,
      cnfJkt,
      ttlSeconds,
      source,
    };
    return this.#grant(provider, task, wish);
  }

  revoke(caller: Caller, id: string): Promise<Revocation> {
    const { activity, now } = this.#services;
    return retryOnConflict<Revocation>(async () => {
      const stored = await this.#parts.inspector.read(id);
      const parties = [stored?.value.holder.id, stored?.value.counterpart];
      const isKnown = isAdmin(caller) || parties.includes(caller.id);
      if (!stored || !isKnown || (caller.token && caller.token.id !== id)) throw noSuchToken();
      if (!isAdmin(caller) && stored.value.holder.id !== caller.id) {
        throw new LegateError('forbidden', 'Only the token’s holder or the admin may revoke it.');
      }
      const session = { ...stored.value, revokedAt: stored.value.revokedAt ?? now() };
      if (!stored.value.revokedAt) {
        const { ok } = await activity.commit(
          {
            expect: [{ key: sessionKey(id), value: stored.raw }],
            writes: [saveSession(session, now())],
          },
          { type: 'token.revoked', session, by: partyOf(caller) },
        );
        if (!ok) return undefined;
      }
      return { id, active: false, revokedAt: isoTime(session.revokedAt) };
    });
  }

  async #grant(caller: Caller, task: TaskRecord, wish: Wish): Promise<Minted> {
    const { activity, now } = this.#services;
    const agent = (await this.#parts.catalogue.find(task.provider.id))?.agent;
    if (!agent) throw new LegateError('conflict', 'The task’s provider has been deleted.');
    const grant = grantUnder(agent.executionAuth, merged(wish, { keyId: caller.keyId }));
    const minted = mint(task, grant, now());
    await activity.commit(
      { before: [...minted.writes, { op: 'trim', key: sessionsKey(task.id), below: now() }] },
      { type: 'token.issued', session: minted.session, task, by: partyOf(caller) },
    );
    return minted;
  }
}

/** A key reaches all scopes of its holder's task. A JWT may have been narrowed since the task began. */
function scopesFor(caller: Caller, task: TaskRecord, wanted: string[] | undefined): string[] {
  const held = caller.keyId ? task.scopes : task.scopes.filter((scope) => holds(caller, scope));
  if (!wanted) return held;
  assertWithin(wanted, task.scopes, 'the task');
  assertWithin(wanted, held, 'this credential');
  return [...new Set(wanted)];
}

export function noSuchToken(): LegateError {
  return new LegateError('not_found', 'No such token. It may have expired.');
}

function notUnderWay(task: TaskRecord): LegateError {
  const taskStatus = statusOf(task);
  const standing = taskStatus === 'assigned' ? 'past its deadline' : taskStatus;
  const message = `Tokens are issued only while a task is assigned, and this one is ${standing}.`;
  return new LegateError('conflict', message, { details: { taskStatus } });
}
