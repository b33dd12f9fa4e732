import { TaskState, type Message } from '../a2a/model.js';
import { merged } from '../merged.js';
import type { Application } from '../policy/admission.js';
import { partyOfAgent } from '../registry/agent.js';
import type { Services } from '../services.js';
import { combine } from '../store/commits.js';
import type { TaskCreator } from '../tasks/creation.js';
import { taskNotFound } from '../tasks/journal.js';
import { approvalEvent } from '../tasks/log.js';
import { upstreamContextOf } from './contexts.js';
import type { FollowUpParts } from './follow-up.js';
import { claimTaskId } from './idempotency.js';
import {
  isBlocking,
  logEntryOf,
  referencesOf,
  skillIdOf,
  webhookOf,
  type Submission,
} from './message.js';
import type { Turn } from './turn.js';
import { newLease } from './writer.js';

export interface StartParts extends FollowUpParts {
  creator: TaskCreator;
}

/** Admits a message that names no task, stores it as a new one, and sets it on its way. */
export async function startTask(
  services: Services,
  parts: StartParts,
  submission: Submission,
): Promise<Turn> {
  const { journal, admission, upstreams, calls, creator, runner, turns } = parts;
  const receivedAt = performance.now();
  const { caller, provider, request, options } = submission;
  const { agent } = provider;
  const { message } = request;
  const { idempotencyKey: key } = options;
  const claimedId =
    key && (await claimTaskId(services, { caller, key, content: contentOf(submission), options }));
  const earlier = claimedId && (await replay(parts, claimedId));
  if (earlier) return earlier;

  const skillId = skillIdOf(request, agent);
  const upstream = await upstreams.get(agent);
  const references = message.referenceTaskIds && (await referencesOf(journal, submission));
  const { contextId } = message;
  const [admitted, upstreamContextId] = await Promise.all([
    admission.admit({ caller, provider, kind: 'brokered', message, skillId, options }, claimedId),
    contextId &&
      upstreamContextOf(services.store, {
        consumer: caller,
        provider: partyOfAgent(agent),
        contextId,
      }),
  ]);

  const { task } = admitted;
  const isHeld = task.awaitingApproval === true;
  task.description = openingOf(message);
  if (upstreamContextId) task.upstream = { contextId: upstreamContextId };
  if (isHeld) task.state = TaskState.authRequired;
  else {
    task.assigned = true;
    task.lease = newLease(services, message.messageId);
  }
  const webhook =
    request.configuration?.taskPushNotificationConfig &&
    (await attachWebhook(parts, submission, admitted));
  const entry = logEntryOf(submission, task, references);
  const ticket = isHeld ? undefined : calls.ticket(task, agent);
  const history = await creator.create(
    merged(admitted, {
      events: isHeld ? [entry, approvalEvent(task, services.now())] : [entry],
      also: {
        commit: combine([...admitted.commits, ticket?.commit, webhook]),
        events: ticket?.events,
      },
    }),
  );
  if (history === 'exists') return (await replay(parts, task.id)) ?? Promise.reject(taskNotFound());

  const delivery = { request: entry, ticket, receivedAt, blocking: isBlocking(submission) };
  const run = isHeld ? undefined : runner.begin({ history, agent, upstream, delivery });
  return turns.open({
    task,
    events: [entry],
    messageId: message.messageId,
    accepted: run?.accepted,
  });
}

/** The first words of a message, by which people tell tasks apart in a list. */
function openingOf({ parts }: Message): string | undefined {
  return /^.{1,120}/su.exec(parts.find(({ text }) => text)?.text ?? '')?.[0];
}

/** A retry may have made a new id for its message, and the gateway may route it elsewhere. */
function contentOf({ provider, request, routed }: Submission): object {
  const message = { ...request.message, messageId: undefined };
  return { message, agentId: routed ? undefined : provider.agent.id, metadata: request.metadata };
}

async function replay({ journal, turns }: StartParts, taskId: string): Promise<Turn | undefined> {
  const history = await journal.readHistory(taskId);
  const [first] = history?.events ?? [];
  if (!history || first?.type !== 'request') return undefined;
  return turns.open({ task: history.value, events: [first], messageId: first.message.messageId });
}

/** A webhook that is refused takes the task with it, so admission gets back what it counted. */
async function attachWebhook(
  { webhooks }: StartParts,
  submission: Submission,
  admitted: Application,
) {
  admitted.task.hasPush = true;
  try {
    return await webhookOf(webhooks, submission, { task: admitted.task, logLength: 0 });
  } catch (error) {
    await admitted.abandon(error);
    throw error;
  }
}
