import { Signal } from '../state/signal.js';
import type { ManifestProblem } from './resources.js';

export type Query = Record<string, string | number | boolean | undefined>;

export interface Call {
  query?: Query;
  /** Sent as JSON, unless it is a string. */
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

interface ProblemDocument {
  detail?: string;
  fault?: string;
  header?: string;
  errors?: ManifestProblem[];
  /** How the A2A routes answer. */
  error?: { message?: string };
}

const READ_TIMEOUT_MS = 15_000;

/** The gateway's base URL, with a closing slash. This script is served two folders below it. */
export const GATEWAY = new URL('../../', import.meta.url);

export const csrfToken = new Signal<string | undefined>(undefined);
export const isConnected = new Signal(true);
/** Counts the answers that say that the cookie or its CSRF token no longer holds. */
export const refusals = new Signal(0);

let clockOffsetMs = 0;

/** The time by the gateway's clock, against which its timestamps make sense. */
export function now(): number {
  return Date.now() + clockOffsetMs;
}

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly problems: ManifestProblem[] = [],
  ) {
    super(message);
  }
}

/** The gateway or its store is out of reach, so trying again later may work. */
export class Unreachable extends Error {}

/** Keeps each value within its own path segment. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  // URL parsers resolve dot segments even when they are percent-encoded.
  const segment = (value: string) => (/^\.*$/.test(value) ? '-' : encodeURIComponent(value));
  return String.raw(parts, ...values.map(segment));
}

export function queryString(query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text && `?${text}`;
}

export function urlOf(route: string, query?: Query): string {
  return new URL(route + queryString(query), GATEWAY).href;
}

export function get<Answer>(route: string, query?: Query): Promise<Answer> {
  return request('GET', route, { query, signal: AbortSignal.timeout(READ_TIMEOUT_MS) });
}

export function post<Answer>(route: string, body?: unknown): Promise<Answer> {
  return request('POST', route, { body });
}

export async function request<Answer>(method: string, route: string, call?: Call): Promise<Answer> {
  const text = await (await send(method, route, call)).text().catch(lost);
  return (text === '' ? undefined : JSON.parse(text)) as Answer;
}

/** Returns a successful response with its body unread. */
export async function send(method: string, route: string, call: Call = {}): Promise<Response> {
  const { body, signal } = call;
  const isJson = body !== undefined && typeof body !== 'string';
  const response = await fetch(urlOf(route, call.query), {
    method,
    signal,
    cache: 'no-store',
    body: isJson ? JSON.stringify(body) : body,
    headers: {
      ...(isJson && { 'content-type': 'application/json' }),
      ...(method !== 'GET' && csrfToken.value && { 'x-csrf-token': csrfToken.value }),
      ...call.headers,
    },
  }).catch(lost);
  if (!response.ok) throw await errorOf(response);
  isConnected.set(true);
  // The header has whole seconds, so it can only correct a clock that is well off.
  const offsetMs = Date.parse(response.headers.get('date') ?? '') + 500 - Date.now();
  clockOffsetMs = Math.abs(offsetMs) > 3000 ? offsetMs : 0;
  return response;
}

export function lost(cause: unknown): never {
  if (cause instanceof DOMException && cause.name === 'AbortError') throw cause;
  isConnected.set(false);
  throw new Unreachable('The gateway cannot be reached.', { cause });
}

async function errorOf(response: Response): Promise<Error> {
  const { status } = response;
  const problem = (await response.json().catch(() => ({}))) as ProblemDocument;
  const stated = problem.detail ?? problem.error?.message;
  const message = stated ?? `The gateway answered with status ${status}.`;
  const isOutage = status >= 502 && (stated === undefined || problem.fault === 'gateway');
  isConnected.set(!isOutage);
  if (isOutage) return new Unreachable(message);
  if (status === 401 || problem.header === 'x-csrf-token') refusals.set(refusals.value + 1);
  return new ApiError(message, status, problem.errors);
}
