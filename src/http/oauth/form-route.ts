import { unescape } from 'node:querystring';
import { Type, type Static, type TObject } from '@sinclair/typebox';
import type { Request } from 'express';
import { hasCode, LegateError } from '../../errors.js';
import type { Caller } from '../../identity/principal.js';
import { invalidField, validator } from '../../validation.js';
import { alongside } from '../auth.js';
import { MAX_UNVOUCHED_BYTES, readBody } from '../body.js';
import { tokenRefused, type Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';
import { sendOAuthError } from './errors.js';

const FORM_TYPE = 'application/x-www-form-urlencoded';

type Form = Record<string, string | undefined>;

export const CLIENT_FIELDS = {
  client_id: Type.Optional(
    Type.String({ description: 'Your principal id, unless you use Basic.' }),
  ),
  client_secret: Type.Optional(Type.String({ description: 'Your API key, unless you use Basic.' })),
};

interface FormRoute<Body extends TObject> extends Pick<Route, 'path' | 'summary' | 'response'> {
  body: Body;
  /** It starts while the client is still being authenticated. */
  handle(client: Promise<Caller>, form: Static<Body>, request: Request): Promise<object>;
}

/** An OAuth endpoint: a form from an authenticated client, answered with JSON. */
export function formRoute<Body extends TObject>(edge: Edge, spec: FormRoute<Body>): Route {
  const check = validator(spec.body, { coerce: true });
  const limits = { ...edge.limits, maxMessageBytes: MAX_UNVOUCHED_BYTES };
  const handle = async (client: Promise<Caller>, form: Form, request: Request) =>
    spec.handle(client, check(form), request);
  return {
    ...spec,
    method: 'post',
    tag: 'OAuth',
    bodyType: FORM_TYPE,
    async serve(request, response) {
      try {
        const form = parseForm(request, await readBody(request, limits).catch(nameFormLimit));
        const client = authenticate(edge, request, form);
        sendJson(response, 200, await alongside(client, handle(client, form, request)));
      } catch (error) {
        if (!(error instanceof LegateError)) throw error;
        sendOAuthError(request, response, error);
      }
    },
  };
}

function nameFormLimit(error: unknown): never {
  if (!hasCode(error, 'limit_exceeded')) throw error;
  throw new LegateError(
    'limit_exceeded',
    `A form may be at most ${MAX_UNVOUCHED_BYTES} bytes long.`,
  );
}

/** RFC 6749 section 3.2: a parameter without a value is absent, and none may come twice. */
function parseForm(request: Request, body: Buffer): Form {
  if (body.length > 0 && !request.headers['content-type']?.toLowerCase().startsWith(FORM_TYPE)) {
    throw new LegateError('invalid_request', `The body must be sent as ${FORM_TYPE}.`);
  }
  const form = new Map<string, string>();
  for (const [name, value] of new URLSearchParams(body.toString())) {
    if (form.has(name)) throw invalidField(name.slice(0, 64), 'is given more than once');
    if (value !== '') form.set(name, value);
  }
  return Object.fromEntries(form);
}

/** A client is a principal with its API key: by Basic, in the form, or with the key as a bearer. */
async function authenticate({ auth, keys }: Edge, request: Request, form: Form): Promise<Caller> {
  const { authorization } = request.headers;
  if (authorization && form.client_secret) {
    throw new LegateError('invalid_request', 'Authenticate in the header or the form, not both.');
  }
  const basic = authorization && /^Basic +(\S+)$/i.exec(authorization)?.[1];
  if (authorization && !basic) {
    const caller = await auth.require(request);
    if (caller.token) throw tokenRefused();
    return caller;
  }
  const [id, apiKey] = basic ? decodeBasic(basic) : [form.client_id, form.client_secret];
  if (!id || !apiKey) {
    const message = 'Send your principal id as client_id, and your API key as client_secret.';
    throw new LegateError('unauthenticated', message);
  }
  const caller = await keys.authenticate(apiKey);
  if (caller?.id === id) return caller;
  throw auth.refusal(request, 'The client_secret is not a working API key of that client_id.');
}

/** OAuth clients percent-encode both halves. A plus stays a plus, since no key has a space. */
function decodeBasic(encoded: string): string[] {
  const halves = /^([^:]*):(.*)$/.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  return halves.slice(1).map((half) => unescape(half));
}
