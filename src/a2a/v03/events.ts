import * as sdk from '@a2a-js/sdk';
import { legacyPushNotificationToV1StreamResponse } from '@a2a-js/sdk/compat/v0_3';
import { V03PushNotificationSerializer } from '@a2a-js/sdk/compat/v0_3/server';
import { isObject } from '../../json.js';
import { invalidField } from '../../validation.js';
import type { StreamResponse } from '../model.js';
import { reader } from '../reader.js';
import { codec as v1 } from '../v1/codec.js';
import { provider } from './schemas.js';

const READERS = {
  task: reader(provider.task),
  message: reader(provider.message),
  'status-update': reader(provider.statusUpdate),
  'artifact-update': reader(provider.artifactUpdate),
};

type Kind = keyof typeof READERS;

const KINDS = Object.keys(READERS) as Kind[];
const serializer = new V03PushNotificationSerializer();

export function readEvent(result: unknown, kind = kindOf(result)): StreamResponse {
  return fromLegacy(kind, READERS[kind](result));
}

/** Translates a validated event. The SDK exports its translators only as those of push bodies. */
export function fromLegacy(kind: Kind, event: { contextId?: string }): StreamResponse {
  const { contextId = '' } = event;
  // The SDK insists on a context, which the gateway can do without.
  const read = legacyPushNotificationToV1StreamResponse({ ...event, kind, contextId: 'none' });
  if (read.payload) read.payload.value.contextId = contextId;
  return v1.readEvent(sdk.StreamResponse.toJSON(read));
}

export function writeEvent(event: StreamResponse, last: boolean): object {
  const response = sdk.StreamResponse.fromJSON(event);
  // The SDK takes `data: null` for a part without content, and then refuses to write it.
  for (const part of partsOf(response)) part.content ??= { $case: 'data', value: null };
  const written: object = JSON.parse(serializer.serialize(response).body);
  // The SDK derives `final` from the state, which leaves a client waiting after `input-required`.
  return 'statusUpdate' in event ? { ...written, final: last } : written;
}

function partsOf({ payload }: sdk.StreamResponse): sdk.Part[] {
  switch (payload?.$case) {
    case 'task': {
      const { status, history, artifacts } = payload.value;
      return [status?.message, ...history, ...artifacts].flatMap((holder) => holder?.parts ?? []);
    }
    case 'message':
      return payload.value.parts;
    case 'statusUpdate':
      return payload.value.status?.message?.parts ?? [];
    default:
      return payload?.value.artifact?.parts ?? [];
  }
}

/** Early 0.2 providers leave `kind` out, and the fields tell it just as well. */
function kindOf(result: unknown): Kind {
  if (!isObject(result)) throw invalidField('The result', 'must be an object');
  const kind = KINDS.find((known) => known === result.kind);
  if (kind) return kind;
  if (!result.kind) {
    if (result.artifact) return 'artifact-update';
    if (result.status) return result.id ? 'task' : 'status-update';
    if (result.parts) return 'message';
  }
  throw invalidField('kind', `must be one of ${KINDS.join(', ')}`);
}
