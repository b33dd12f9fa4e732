import { LegateError } from '../errors.js';
import { isAdmin, partyOf, type Caller } from '../identity/principal.js';
import { assertWithin } from '../identity/scopes.js';
import type { Agent } from '../registry/agent.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import { assertActsAs, assertVisible } from '../tasks/access.js';
import type { Journal } from '../tasks/journal.js';
import { isUnderWay, statusOf, type TaskRecord } from '../tasks/record.js';
import { invalidField } from '../validation.js';
import type { TokenInspector } from './inspector.js';
import type { IssueRequest } from './requests.js';
import {
  claimsOf,
  DEFAULT_TTL_SECONDS,
  GATEWAY_AUDIENCE,
  mint,
  saveSession,
  sessionsKey,
  type Claims,
} from './session.js';

interface Parts {
  journal: Journal;
  catalogue: Catalogue;
  inspector: TokenInspector;
}

/** Issues tokens to the parties of a task, and revokes them. */
export class TokenIssuer {
  readonly #services: Services;
  readonly #parts: Parts;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  async issue(caller: Caller, request: IssueRequest): Promise<Claims & { token: string }> {
    const { activity, now } = this.#services;
    const { role, audience, cnfJkt } = request;
    if (caller.token) throw new LegateError('forbidden', 'A token cannot be used to get a token.');
    const task = assertVisible(caller, await this.#parts.journal.read(request.taskId)).value;
    assertActsAs(caller, role, task, `hold a ${role} token`);
    if (task.kind === 'brokered' && role === 'consumer') {
      throw new LegateError(
        'forbidden',
        'On a brokered task only the gateway mints consumer tokens.',
      );
    }
    const agent = (await this.#parts.catalogue.find(task.provider.id))?.agent;
    if (!agent || !isUnderWay(task, now())) throw notUnderWay(task);
    const scopes = [...new Set(request.scopes ?? task.scopes)];
    assertWithin(scopes, task.scopes, 'the task');
    const ttlSeconds = lifetimeUnder(agent.executionAuth, { ...request, scopes });

    const grant = { role, scopes, audience, cnfJkt, ttlSeconds, keyId: caller.keyId };
    const { token, session, writes } = mint(task, grant, now());
    await activity.commit(
      { before: [...writes, { op: 'trim', key: sessionsKey(task.id), below: now() }] },
      { type: 'token.issued', session, task, by: partyOf(caller) },
    );
    return { ...claimsOf(session, task), token };
  }

  async revoke(
    caller: Caller,
    id: string,
  ): Promise<{ id: string; active: false; revokedAt: string }> {
    const { activity, now } = this.#services;
    const found = await this.#parts.inspector.read(id);
    const isKnown =
      found && (isAdmin(caller) || [found.holder.id, found.counterpart].includes(caller.id));
    if (!isKnown || (caller.token && caller.token.id !== id)) {
      throw new LegateError('not_found', 'No such token. It may have expired.');
    }
    if (!isAdmin(caller) && found.holder.id !== caller.id) {
      throw new LegateError('forbidden', 'Only the token’s holder or the admin may revoke it.');
    }
    const session = { ...found, revokedAt: found.revokedAt ?? now() };
    if (!found.revokedAt) {
      await activity.commit(
        { writes: [saveSession(session, now())] },
        { type: 'token.revoked', session, by: partyOf(caller) },
      );
    }
    return { id, active: false, revokedAt: new Date(session.revokedAt).toISOString() };
  }
}

function notUnderWay(task: TaskRecord): LegateError {
  const taskStatus = statusOf(task);
  const message = `Tokens are issued only while a task is assigned, and this one is ${taskStatus}.`;
  return new LegateError('conflict', message, { details: { taskStatus } });
}

/** Holds a request to what the provider demands of tokens, and gives the token's lifetime. */
function lifetimeUnder(auth: Agent['executionAuth'], request: IssueRequest & { scopes: string[] }) {
  if (auth.mode === 'external_oauth' || auth.mode === 'mtls') {
    const message = `The provider authenticates callers by ${auth.mode}, so the gateway issues no tokens for it.`;
    throw new LegateError('conflict', message, { details: { mode: auth.mode } });
  }
  if (request.role === 'consumer' && request.audience !== GATEWAY_AUDIENCE) {
    assertWithin(
      auth.requiredScopes ?? [],
      request.scopes,
      'the token, and the provider requires it',
    );
    if (auth.dpopRequired && !request.cnfJkt) {
      throw invalidField('cnfJkt', 'is required, because the provider requires DPoP');
    }
  }
  const longest = auth.tokenTtlSeconds;
  return Math.min(request.ttlSeconds ?? longest ?? DEFAULT_TTL_SECONDS, longest ?? Infinity);
}
