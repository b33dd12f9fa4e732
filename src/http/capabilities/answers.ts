import { Type } from '@sinclair/typebox';
import type { Response } from 'express';
import { TaskState, type Part } from '../../a2a/model.js';
import { oneOf } from '../../schema.js';
import { jsonIn, textOf } from '../../upstreams/bridge/invocation.js';
import { sendJson } from '../problem.js';
import { requestedSchemaOf, type Outcome } from './outcome.js';

export const PendingTask = Type.Object({
  id: Type.String(),
  state: oneOf(Object.values(TaskState)),
  url: Type.String({ description: 'Where the task and, in time, its result can be read.' }),
  message: Type.Optional(Type.String({ description: 'The question, or why the task waits.' })),
  requestedSchema: Type.Optional(Type.Object({}, { description: 'The shape of the answer.' })),
});

const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+(?=\s*(?:;|$))/;

/** A provider's page must not run as a page of the gateway. */
const INERT = {
  'Content-Security-Policy': "sandbox; default-src 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'no-store',
};

export function sendPending(response: Response, outcome: Outcome, publicUrl: string): void {
  const { taskId: id, state, parts } = outcome;
  const url = `${publicUrl}/api/tasks/${id}`;
  const said = state === TaskState.completed ? '' : textOf(parts);
  const body = { id, state, url, message: said || undefined };
  sendJson(
    response,
    202,
    { ...body, requestedSchema: requestedSchemaOf(outcome) },
    { Location: url },
  );
}

/** A result as JSON: its one piece of data, else its text, else all of its parts. */
export function outputOf(parts: Part[]): unknown {
  const [first, ...more] = parts.filter((part) => part.text === undefined);
  if (first) return first.data !== undefined && more.length === 0 ? first.data : { parts };
  const text = textOf(parts);
  return parts.length === 0 ? {} : (jsonIn(text) ?? { text });
}

/** A resource that is one text or file is sent as it is. */
export function sendContent(response: Response, parts: Part[]): void {
  const [{ text, raw, mediaType = '' } = {}] = parts;
  const type = MEDIA_TYPE.exec(mediaType)?.[0];
  if (parts.length !== 1 || (text ?? raw) === undefined) {
    return sendJson(response, 200, outputOf(parts));
  }
  const contentType =
    text === undefined
      ? (type ?? 'application/octet-stream')
      : `${type ?? 'text/plain'}; charset=utf-8`;
  response.set(INERT).setHeader('Content-Type', contentType);
  response.end(text ?? Buffer.from(raw ?? '', 'base64'));
}
