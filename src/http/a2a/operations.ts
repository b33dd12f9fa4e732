import { codecFor, type Codec, type Operation } from '../../a2a/codec.js';
import type { A2aEndpoint, CallOptions } from '../../a2a/endpoint.js';
import { TaskState } from '../../a2a/model.js';
import { readPageRequest, readTaskName, readTaskQuery } from '../../a2a/v1/codec.js';
import { LegateError } from '../../errors.js';
import { merged } from '../../merged.js';
import { invalidField } from '../../validation.js';
import type { Responder } from './responder.js';

export interface Invocation {
  endpoint: A2aEndpoint;
  params: unknown;
  options: CallOptions;
}

type Query = (invocation: Invocation, codec: Codec) => Promise<unknown>;

/** The operations whose answer is a body and nothing more. */
const QUERIES: Record<Exclude<Operation, 'send' | 'stream' | 'subscribe'>, Query> = {
  async get({ endpoint, params }, codec) {
    const { id, historyLength } = readTaskQuery(params);
    return codec.writeTask(await endpoint.get(id, historyLength));
  },

  async list({ endpoint, params }, codec) {
    const page = await endpoint.list(codec.readListRequest(params));
    return { ...page, tasks: page.tasks.map((task) => codec.writeTask(task)) };
  },

  async cancel({ endpoint, params, options }, codec) {
    const { id } = readTaskName(params);
    // A cancel is idempotent in 1.0, but a 0.3 server refuses the second one.
    if (
      options.dialect === '0.3' &&
      (await endpoint.get(id, 0)).status.state === TaskState.canceled
    ) {
      throw new LegateError('task_not_cancelable', 'The task is canceled already.');
    }
    return codec.writeTask(await endpoint.cancel(id));
  },

  async createPushConfig({ endpoint, params, options }, codec) {
    const config = codec.readPushConfig(params);
    return codec.writePushConfig(await endpoint.push.create(config, options.dialect));
  },

  async getPushConfig({ endpoint, params, options }, codec) {
    const { taskId, id } = codec.readPushConfigName(params);
    if (id === undefined && options.dialect === '1.0') throw invalidField('id', 'is required');
    return codec.writePushConfig(await endpoint.push.get(taskId, id));
  },

  async listPushConfigs({ endpoint, params, options }, codec) {
    const configs = await endpoint.push.list(codec.readPushConfigName(params).taskId);
    if (options.dialect === '0.3') return configs.map((config) => codec.writePushConfig(config));
    const { pageSize, pageToken } = readPageRequest(params);
    const start = pageToken ? configs.findIndex(({ id }) => id === pageToken) : 0;
    if (start < 0) throw invalidField('pageToken', 'names no page of this list');
    const end = start + (pageSize || configs.length);
    return { configs: configs.slice(start, end), nextPageToken: configs[end]?.id ?? '' };
  },

  async deletePushConfig({ endpoint, params, options }, codec) {
    const { taskId, id } = codec.readPushConfigName(params);
    const legacy = options.dialect === '0.3';
    if (!id) throw invalidField(legacy ? 'pushNotificationConfigId' : 'id', 'is required');
    await endpoint.push.delete(taskId, id);
    return legacy ? null : {};
  },

  extendedCard: ({ endpoint, options }) => endpoint.extendedCard(options.dialect),
};

/** Runs one operation and answers it. Both bindings come through here, so they cannot differ. */
export async function perform(
  operation: Operation,
  invocation: Invocation,
  responder: Responder,
): Promise<void> {
  const { endpoint, params, options } = invocation;
  const codec = codecFor(options.dialect);
  switch (operation) {
    case 'send': {
      const answer = await endpoint.send(codec.readSendRequest(params), options);
      return responder.result(merged(answer, { body: codec.writeEvent(answer.body, true) }));
    }
    case 'stream':
      return responder.stream(() => endpoint.stream(codec.readSendRequest(params), options));
    case 'subscribe':
      return responder.stream(() => endpoint.subscribe(readTaskName(params).id, options));
    default:
      return responder.result({
        body: await QUERIES[operation](invocation, codec),
        extensions: [],
      });
  }
}
