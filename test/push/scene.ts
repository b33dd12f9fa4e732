import type { PushConfig, Task } from '../../src/a2a/model.js';
import { call, V1 } from '../a2a/raw.js';
import { request, type ClientKind } from '../support/clients.js';
import type { Identity, TestGateway } from '../support/gateway.js';

/** Calls a JSON-RPC method of the agent `echo`, in the dialect that its name belongs to. */
export async function rpc(caller: Identity, method: string, params: object) {
  const headers = method.includes('/') ? {} : V1;
  return (await caller.api('POST', '/agents/echo/', call(method, params), headers)).body;
}

export function addWebhook(caller: Identity, taskId: string, config: PushConfig) {
  return rpc(caller, 'CreateTaskPushNotificationConfig', { taskId, ...config });
}

/** Sends `echo` a message by an official client, and does not wait for the result. */
export async function begin(
  gateway: TestGateway,
  caller: Identity,
  said: { text: string; webhook?: PushConfig; kind?: ClientKind; taskId?: string },
): Promise<Task> {
  const client = await gateway.client('echo', caller, { kind: said.kind });
  const configuration = { returnImmediately: true, taskPushNotificationConfig: said.webhook };
  const { task } = await client.send(request(said.text, { taskId: said.taskId }, configuration));
  return task as Task;
}

export async function reportOf(caller: Identity, taskId: string) {
  return (await caller.api('GET', `/api/tasks/${taskId}/webhooks`)).body.items;
}
