import type { Request, Response } from 'express';
import { codecFor, type Operation } from '../../a2a/codec.js';
import type { A2aEndpoint } from '../../a2a/endpoint.js';
import { otherDialect, type Dialect } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import { invalidField } from '../../validation.js';
import { hasSmallBody, readJson } from '../body.js';
import { openEndpoint, type A2aEdge } from './edge.js';
import { EnvelopeError, jsonRpcError } from './errors.js';
import {
  callOptions,
  dialectOf,
  requireJsonType,
  statedVersion,
  unsupportedVersion,
} from './headers.js';
import { perform } from './operations.js';
import { Responder, type Envelope } from './responder.js';

const OPERATIONS = { '1.0': operationsByMethod('1.0'), '0.3': operationsByMethod('0.3') };

class JsonRpcEnvelope implements Envelope {
  readonly contentType = 'application/json';
  readonly dialect: Dialect;
  readonly streamsErrors: boolean;
  #id = 'null';

  constructor(dialect: Dialect) {
    this.dialect = dialect;
    this.streamsErrors = dialect === '0.3';
  }

  answers(body: unknown): void {
    if (isObject(body) && isId(body.id)) this.#id = JSON.stringify(body.id);
  }

  result(result: unknown): string {
    return `{"jsonrpc":"2.0","id":${this.#id},"result":${JSON.stringify(result)}}`;
  }

  error(failure: LegateError) {
    const { status, error } = jsonRpcError(failure, this.dialect);
    return { status, body: `{"jsonrpc":"2.0","id":${this.#id},"error":${JSON.stringify(error)}}` };
  }
}

export async function serveJsonRpc(
  edge: A2aEdge,
  request: Request,
  response: Response,
): Promise<void> {
  const version = statedVersion(request);
  const dialect = dialectOf(version);
  const envelope = new JsonRpcEnvelope(dialect ?? '1.0');
  const responder = new Responder(response, envelope, edge);

  let endpoint: A2aEndpoint;
  try {
    endpoint = await openEndpoint(edge, request);
    requireJsonType(request);
  } catch (error) {
    // A refused request is parsed only to echo its id.
    if (hasSmallBody(request)) {
      envelope.answers(await readJson(request, edge.limits).catch(() => undefined));
    }
    return responder.error(error);
  }

  try {
    const body = await readJson(request, edge.limits);
    envelope.answers(body);
    if (!dialect) throw unsupportedVersion(version, ['1.0', '0.3']);
    const { method, params } = readCall(body);
    const operation = OPERATIONS[dialect].get(method);
    if (operation) {
      response.locals.operation = operation;
      const options = callOptions(request, response, dialect);
      return await perform(operation, { endpoint, params: named(params), options }, responder);
    }
    const extension = endpoint.extensionMethod(method);
    if (!extension) throw unknownMethod(method, dialect);
    responder.result({ body: await extension(named(params)), extensions: [] });
  } catch (error) {
    responder.error(error);
  }
}

function readCall(body: unknown): { method: string; params: unknown } {
  if (body === undefined) throw new LegateError('malformed_json', 'The body is empty.');
  if (!isObject(body)) {
    throw new EnvelopeError('request', 'The body must be one JSON-RPC request object.');
  }
  const { jsonrpc, id = null, method, params } = body;
  if (jsonrpc !== '2.0') throw new EnvelopeError('request', 'jsonrpc must be "2.0".');
  if (id !== null && !isId(id)) {
    throw new EnvelopeError('request', 'id must be a number or a string of up to 1024 characters.');
  }
  if (typeof method !== 'string' || !method) {
    throw new EnvelopeError('request', 'method must be the name of a method.');
  }
  return { method, params };
}

/** Every event of a stream repeats the id, so its length is bounded. */
function isId(id: unknown): boolean {
  return typeof id === 'number' || (typeof id === 'string' && id.length <= 1024);
}

function named(params: unknown): object {
  if (params === undefined || params === null) return {};
  if (isObject(params)) return params;
  throw invalidField('params', 'must be an object');
}

function unknownMethod(method: string, dialect: Dialect): EnvelopeError {
  const other = otherDialect(dialect);
  const advice = OPERATIONS[other].has(method) ? ` Send the header "A2A-Version: ${other}".` : '';
  const name = JSON.stringify(method.slice(0, 64));
  return new EnvelopeError('method', `A2A ${dialect} has no method ${name} here.${advice}`);
}

function operationsByMethod(dialect: Dialect): Map<string, Operation> {
  const methods = Object.entries(codecFor(dialect).methods);
  return new Map(methods.map(([operation, method]) => [method, operation as Operation]));
}
