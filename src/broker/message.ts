import type { CallOptions } from '../a2a/endpoint.js';
import type { SendMessageRequest } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { merged } from '../merged.js';
import type { Agent } from '../registry/agent.js';
import type { Found } from '../registry/catalogue.js';
import type { Commit } from '../store/store.js';
import { mayRead } from '../tasks/access.js';
import { taskNotFound, type Journal } from '../tasks/journal.js';
import { requestEvent, type RequestEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { invalidField } from '../validation.js';
import type { Webhooks } from './webhooks.js';

const MAX_REFERENCES = 100;
const MAX_ID_LENGTH = 1024;

/** A consumer's message to an agent, as it reaches the broker. */
export interface Submission {
  caller: Caller;
  provider: Found;
  request: SendMessageRequest;
  options: CallOptions;
  /** The caller takes events as they come. */
  streaming: boolean;
  /** The gateway chose the provider, and may choose another for a retry. */
  routed?: boolean;
}

/** A string that the message's metadata gives, or else the request's. */
export function metadataText(
  { message, metadata }: SendMessageRequest,
  name: string,
): string | undefined {
  const value = message.metadata?.[name] ?? metadata?.[name];
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'string' && value.length <= MAX_ID_LENGTH) return value;
  throw invalidField(
    `message.metadata.${name}`,
    `must be a string of at most ${MAX_ID_LENGTH} characters`,
  );
}

/** To an A2A agent metadata is free text, so there only the name of a published skill counts. */
export function skillIdOf(request: SendMessageRequest, agent: Agent): string | undefined {
  if (agent.protocol !== 'a2a') return metadataText(request, 'skillId');
  const ofRequest = request.metadata?.skillId;
  const named = request.message.metadata?.skillId ?? ofRequest;
  const skillId = agent.profile.skills.find((skill) => skill.id === named)?.id;
  // The provider is sent both, and might act on the one that was not admitted.
  if (skillId !== undefined && skillId !== (ofRequest ?? skillId)) {
    throw invalidField('metadata.skillId', 'must name the same skill as message.metadata.skillId');
  }
  return skillId;
}

export function assertAcceptable({ provider, request, options }: Submission): void {
  const { contextId = '', messageId, referenceTaskIds = [] } = request.message;
  assertShortId('contextId', contextId);
  assertShortId('messageId', messageId);
  if (referenceTaskIds.length > MAX_REFERENCES) {
    throw invalidField('message.referenceTaskIds', `must have at most ${MAX_REFERENCES} items`);
  }
  const missing = provider.agent.profile.extensions.find(
    ({ uri, required }) => required && !options.extensions.includes(uri),
  );
  if (missing) {
    const message = `The agent requires the extension ${missing.uri}.`;
    throw new LegateError('extension_required', message, { details: { extension: missing.uri } });
  }
}

function assertShortId(field: string, id: string): void {
  if (id.length <= MAX_ID_LENGTH) return;
  throw invalidField(`message.${field}`, `must have at most ${MAX_ID_LENGTH} characters`);
}

/** The provider's ids of the tasks that a message refers to. Another provider's task has none. */
export async function referencesOf(journal: Journal, { caller, provider, request }: Submission) {
  const ids = request.message.referenceTaskIds;
  if (!ids?.length) return undefined;
  const references: Record<string, string> = {};
  for (const stored of await Promise.all(ids.map((id) => journal.read(id)))) {
    if (!stored || !mayRead(caller, stored.value)) throw taskNotFound();
    const { id, upstream, provider: other } = stored.value;
    if (upstream?.taskId && other.id === provider.agent.id) references[id] = upstream.taskId;
  }
  return references;
}

/** The message as the task's log keeps it. */
export function logEntryOf(
  { request, options }: Submission,
  task: TaskRecord,
  references: RequestEvent['references'],
): RequestEvent {
  const message = merged(request.message, { taskId: task.id, contextId: task.contextId });
  return merged(requestEvent({ ...request, message }, options.extensions), { references });
}

/** The writes for the webhook that came with a message, if one did. */
export function webhookOf(
  webhooks: Webhooks,
  submission: Submission,
  at: { task: TaskRecord; logLength: number },
): Promise<Commit> | undefined {
  const config = submission.request.configuration?.taskPushNotificationConfig;
  if (!config) return undefined;
  const { caller, options } = submission;
  return webhooks.attach({ ...at, config, caller, dialect: options.dialect });
}

export function isBlocking({ streaming, request }: Submission): boolean {
  return !streaming && !request.configuration?.returnImmediately;
}
