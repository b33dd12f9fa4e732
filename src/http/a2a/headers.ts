import type { Request, Response } from 'express';
import { codecFor } from '../../a2a/codec.js';
import type { Answer, CallOptions } from '../../a2a/endpoint.js';
import type { Dialect } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { invalidField } from '../../validation.js';

const DIALECTS = new Map<string, Dialect>([
  ['1.0', '1.0'],
  ['0.3', '0.3'],
  ['0.2', '0.3'],
]);

const JSON_TYPE = /^application\/(a2a\+)?json\s*(;|$)/i;
const MAX_IDEMPOTENCY_KEY_LENGTH = 255;

/** The `A2A-Version` that a request states, in its header or else in its query. */
export function statedVersion(request: Request): string | undefined {
  const stated = header(request, 'a2a-version');
  if (stated || !request.url.includes('?')) return stated || undefined;
  const queried = request.query['A2A-Version'] ?? request.query['a2a-version'];
  return typeof queried === 'string' && queried ? queried : undefined;
}

/** The dialect of a stated version, whose patch number does not count. No version means 0.3. */
export function dialectOf(version = '0.3'): Dialect | undefined {
  return DIALECTS.get(version.replace(/^(\d+\.\d+)\.\d+$/, '$1'));
}

export function unsupportedVersion(version: string | undefined, supported: Dialect[]): LegateError {
  return new LegateError(
    'version_not_supported',
    `A2A version ${version?.slice(0, 32)} is not served here. Use ${supported.join(' or ')}.`,
    { details: { supportedVersions: supported } },
  );
}

export function requireJsonType(request: Request): void {
  const type = header(request, 'content-type');
  if (type === undefined || JSON_TYPE.test(type)) return;
  const message = 'Content-Type must be application/json or application/a2a+json.';
  throw new LegateError('content_type_not_supported', message);
}

/**
 * Most calls are answered without waiting, and need not pay for a signal. It is a class because V8
 * keeps an object literal's getter, and with it the whole request, until a full garbage collection.
 */
class Departure {
  readonly #response: Response;
  #signal: AbortSignal | undefined;

  constructor(response: Response) {
    this.#response = response;
  }

  get signal(): AbortSignal {
    return (this.#signal ??= departure(this.#response));
  }
}

export function callOptions(request: Request, response: Response, dialect: Dialect): CallOptions {
  const extensions = header(request, 'a2a-extensions') ?? header(request, 'x-a2a-extensions');
  const scopes = header(request, 'legate-scopes');
  return Object.assign(new Departure(response), {
    dialect,
    extensions: extensions ? listOf(extensions) : [],
    parentTaskId: nonEmpty(request, 'Legate-Parent-Task'),
    scopes: scopes === undefined ? undefined : listOf(scopes),
    budget: header(request, 'legate-budget'),
    classification: header(request, 'legate-classification'),
    idempotencyKey: idempotencyKeyOf(request),
    lastEventId: lastEventId(request),
    traceparent: header(request, 'traceparent'),
    tracestate: header(request, 'tracestate'),
  });
}

/** The headers that describe a new task, for a way in that is no A2A call. */
export function taskHeaders(request: Request, response: Response) {
  const { parentTaskId, scopes, budget, classification, idempotencyKey, traceparent, tracestate } =
    callOptions(request, response, '1.0');
  return { parentTaskId, scopes, budget, classification, idempotencyKey, traceparent, tracestate };
}

/** The response headers of an answer, with the activated extensions under the dialect's name. */
export function answerHeaders(answer: Answer<unknown>, dialect: Dialect): Record<string, string> {
  const headers = Object.assign({}, answer.headers);
  if (answer.extensions.length > 0) {
    headers[codecFor(dialect).extensionsHeader] = answer.extensions.join(', ');
  }
  return headers;
}

function header(request: Request, name: string): string | undefined {
  return request.headers[name] as string | undefined;
}

function listOf(text: string): string[] {
  return [...new Set(text.split(/[\s,]+/).filter(Boolean))];
}

/** An empty value is most likely an unset variable, and ignoring it would drop a safeguard. */
function nonEmpty(request: Request, name: string): string | undefined {
  const value = header(request, name.toLowerCase());
  if (value === '') throw invalidField(name, 'must not be empty');
  return value;
}

function idempotencyKeyOf(request: Request): string | undefined {
  const key = nonEmpty(request, 'Idempotency-Key');
  if (key === undefined || key.length <= MAX_IDEMPOTENCY_KEY_LENGTH) return key;
  const problem = `must have at most ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`;
  throw invalidField('Idempotency-Key', problem);
}

function lastEventId(request: Request): number | undefined {
  const id = header(request, 'last-event-id');
  if (!id) return undefined;
  if (/^\d{1,15}$/.test(id)) return Number(id);
  throw invalidField('Last-Event-ID', 'must be the id of an event of this task');
}

/** A signal that aborts when the caller leaves before the answer is complete. */
function departure(response: Response): AbortSignal {
  if (response.destroyed) return AbortSignal.abort();
  const controller = new AbortController();
  response.once('close', () => {
    if (!response.writableEnded) controller.abort();
  });
  return controller.signal;
}
