/**
 * The HTTP+JSON binding of 0.3 is neither 0.3's JSON-RPC nor 1.0: it is the ProtoJSON of an earlier
 * schema, which differs from 1.0 in a few names. The SDK keeps its translator for it private.
 */
import type { Part, SendMessageRequest } from '../../a2a/model.js';
import { isObject } from '../../json.js';

const OPAQUE_FIELDS = new Set(['metadata', 'data']);

export function toLegacyRest({ message, configuration, metadata }: SendMessageRequest): object {
  const { parts, referenceTaskIds: _notInThatSchema, ...envelope } = message;
  return {
    message: { ...envelope, content: parts.map(toLegacyPart) },
    configuration: {
      acceptedOutputModes: configuration?.acceptedOutputModes,
      historyLength: configuration?.historyLength,
      blocking: !configuration?.returnImmediately,
    },
    metadata,
  };
}

function toLegacyPart({ text, raw, url, data, mediaType }: Part): object {
  if (text !== undefined) return { text };
  if (data !== undefined) return { data: { data: isObject(data) ? data : { value: data } } };
  return { file: { fileWithBytes: raw, fileWithUri: url, mimeType: mediaType } };
}

/** Renames an answer's fields to those of 1.0, and leaves the validation to the codec. */
export function fromLegacyRest(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(fromLegacyRest);
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => {
      if ((name === 'content' || name === 'parts') && Array.isArray(field)) {
        return ['parts', field.map(fromLegacyPart)];
      }
      if (name === 'state' && field === 'TASK_STATE_CANCELLED') {
        return [name, 'TASK_STATE_CANCELED'];
      }
      return [name, OPAQUE_FIELDS.has(name) ? field : fromLegacyRest(field)];
    }),
  );
}

function fromLegacyPart(part: unknown): unknown {
  if (!isObject(part)) return part;
  const { file, data, metadata } = part;
  if (isObject(data)) return { data: data.data ?? {}, metadata };
  if (!isObject(file)) return part;
  const { fileWithBytes: raw, fileWithUri: url, mimeType: mediaType, name: filename } = file;
  return { raw, url, mediaType, filename, metadata };
}
