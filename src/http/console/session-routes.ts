import { Type } from '@sinclair/typebox';
import type { Request, Response } from 'express';
import { LegateError } from '../../errors.js';
import type { Caller } from '../../identity/principal.js';
import { fields, isoTime, Time } from '../../schema.js';
import { validator } from '../../validation.js';
import { readJson } from '../body.js';
import { jsonRoute, type Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';
import { csrfTokenOf, type SignIn } from './scheme.js';
import type { KeyHolder } from './sessions.js';

const PATH = '/api/browser-session';
const CsrfToken = Type.String({ description: 'Send it as x-csrf-token with every change.' });
const Opened = Type.Object({ csrfToken: CsrfToken, expiresAt: Time });
const TaskToShow = Type.String({
  pattern: '^[\\w.-]{1,200}$',
  description: 'The task that the link opens.',
});
const Redemption = fields({ code: Type.String({ minLength: 1, maxLength: 100 }) });

export function browserSessionRoutes(edge: Edge, { sessions, cookie }: SignIn): Route[] {
  const { auth, config, limits, publicUrl } = edge;
  const tag = 'Console';
  const checkRedemption = validator(Redemption);

  async function signIn(response: Response, caller: KeyHolder, method: 'key' | 'link') {
    const replaced = cookie.read(response.req);
    if (replaced) await sessions.discard(replaced);
    const { secret, expiresAt } = await sessions.openByKey(caller, method);
    cookie.set(response, secret, limits.browserSessionSeconds);
    return { csrfToken: csrfTokenOf(secret), expiresAt: isoTime(expiresAt) };
  }

  return [
    {
      method: 'get',
      path: PATH,
      summary: 'Read whether this browser is signed in',
      tag,
      open: true,
      response: Type.Object({
        csrfToken: Type.Optional(CsrfToken),
        oidc: Type.Boolean({ description: 'Whether sign-in through an issuer is offered.' }),
      }),
      async serve(request, response) {
        const secret = cookie.read(request);
        const isLive = secret !== undefined && (await sessions.callerOf(secret)) !== undefined;
        if (secret && !isLive) cookie.clear(response);
        sendJson(response, 200, {
          csrfToken: isLive ? csrfTokenOf(secret) : undefined,
          oidc: Boolean(config.oidcClientId),
        });
      },
    },
    jsonRoute(edge, {
      method: 'post',
      path: PATH,
      summary: 'Trade an API key for a session cookie',
      tag,
      status: 201,
      response: Opened,
      handle: ({ caller, request, response }) => signIn(response, byKey(caller, request), 'key'),
    }),
    jsonRoute(edge, {
      method: 'delete',
      path: PATH,
      summary: 'Sign this browser out',
      tag,
      status: 204,
      async handle({ caller, request, response }) {
        const secret = cookie.read(request);
        if (secret) await sessions.end(secret, caller);
        cookie.clear(response);
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: `${PATH}/links`,
      summary: 'Create a one-time link that signs a browser in as your key',
      tag,
      status: 201,
      body: fields({ taskId: Type.Optional(TaskToShow) }),
      response: Type.Object({ url: Type.String(), expiresAt: Time }),
      async handle({ caller, request, body: { taskId } }) {
        const { secret, expiresAt } = await sessions.createLink(byKey(caller, request));
        // A fragment is sent to no server, so the code reaches no access log.
        const url = `${publicUrl}/console#/${taskId ? `tasks/${taskId}` : ''}?link=${secret}`;
        return { url, expiresAt: isoTime(expiresAt) };
      },
    }),
    {
      method: 'post',
      path: `${PATH}/redeem`,
      summary: 'Trade the code of a one-time link for a session cookie',
      tag,
      open: true,
      status: 201,
      body: Redemption,
      response: Opened,
      async serve(request, response) {
        // Another site's form cannot send this type, so it cannot sign a visitor in as its author.
        if (request.is('application/json') === false) {
          throw new LegateError('content_type_not_supported', 'Send the code as application/json.');
        }
        const { code } = checkRedemption((await readJson(request, limits)) ?? {});
        const caller = await sessions.redeemLink(code);
        if (!caller) {
          throw auth.refusal(request, 'This sign-in link is used up or has expired.');
        }
        sendJson(response, 201, await signIn(response, caller, 'link'));
      },
    },
  ];
}

/** Otherwise a session could renew itself, and a short-lived JWT could buy a long session. */
function byKey(caller: Caller, request: Request): KeyHolder {
  const { keyId } = caller;
  if (keyId && request.headers.authorization) return { ...caller, keyId };
  throw new LegateError('forbidden', 'This route takes an API key.');
}
