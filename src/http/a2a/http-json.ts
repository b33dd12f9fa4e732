import type { Request, Response } from 'express';
import type { Operation } from '../../a2a/codec.js';
import { isObject } from '../../json.js';
import { invalidField } from '../../validation.js';
import { readJson } from '../body.js';
import { openEndpoint, type A2aEdge } from './edge.js';
import { httpJsonError } from './errors.js';
import {
  callOptions,
  dialectOf,
  requireJsonType,
  statedVersion,
  unsupportedVersion,
} from './headers.js';
import { perform } from './operations.js';
import { Responder, type Envelope } from './responder.js';

const A2A_JSON = 'application/a2a+json';
const BODY_OPERATIONS = new Set<Operation>(['send', 'stream', 'createPushConfig']);

export async function serveHttpJson(
  edge: A2aEdge,
  { operation, request, response }: { operation: Operation; request: Request; response: Response },
): Promise<void> {
  const responder = new Responder(response, envelopeFor(request), edge);
  response.locals.operation = operation;
  try {
    const endpoint = await openEndpoint(edge, request);
    // These paths exist only in 1.0, so a request that states no version can mean no other.
    const version = statedVersion(request) ?? '1.0';
    if (dialectOf(version) !== '1.0') throw unsupportedVersion(version, ['1.0']);
    const given = BODY_OPERATIONS.has(operation) ? await body(edge, request) : query(request);
    const params = { ...given, ...pathParams(operation, request) };
    const options = callOptions(request, response, '1.0');
    await perform(operation, { endpoint, params, options }, responder);
  } catch (error) {
    responder.error(error);
  }
}

/** The one plain HTTP route that a 0.3 card promises whatever its transports (section 7.10). */
export async function serveLegacyCard(
  edge: A2aEdge,
  request: Request,
  response: Response,
): Promise<void> {
  const responder = new Responder(response, envelopeFor(request), edge);
  response.locals.operation = 'extendedCard';
  try {
    const endpoint = await openEndpoint(edge, request);
    responder.result({ body: await endpoint.extendedCard('0.3'), extensions: [] });
  } catch (error) {
    responder.error(error);
  }
}

function envelopeFor({ headers }: Request): Envelope {
  const preferred =
    headers.accept?.includes(A2A_JSON) || headers['content-type']?.includes(A2A_JSON);
  return {
    dialect: '1.0',
    contentType: preferred ? A2A_JSON : 'application/json',
    result: (result) => JSON.stringify(result),
    error(failure) {
      const { status, error } = httpJsonError(failure);
      return { status, body: JSON.stringify({ error }) };
    },
  };
}

async function body(edge: A2aEdge, request: Request): Promise<object> {
  requireJsonType(request);
  const value = await readJson(request, edge.limits);
  if (isObject(value)) return value;
  throw invalidField('The body', 'must be a JSON object');
}

/** Numbers may stay strings, as in ProtoJSON; booleans may not. */
function query(request: Request): object {
  const params: Record<string, unknown> = { ...request.query };
  for (const name of ['includeArtifacts', 'include_artifacts']) {
    const text = params[name];
    if (typeof text === 'string' && /^(true|false)$/i.test(text)) params[name] = /^t/i.test(text);
  }
  return params;
}

function pathParams(operation: Operation, { params: { taskId, configId } }: Request): object {
  if (!operation.includes('PushConfig')) return { id: taskId };
  return configId ? { taskId, id: configId } : { taskId };
}
