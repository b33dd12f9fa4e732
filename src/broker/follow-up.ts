import { setTimeout as sleep } from 'node:timers/promises';
import { isFinal, isInterrupted, stateInWords } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { assertHolds } from '../identity/principal.js';
import { EXECUTE_TASK } from '../identity/scopes.js';
import type { Admission } from '../policy/admission.js';
import type { Services } from '../services.js';
import { combine, retryOnConflict } from '../store/commits.js';
import { assertActsAs, mayRead } from '../tasks/access.js';
import { taskTooLarge } from '../tasks/creation.js';
import { taskNotFound, type History, type Journal } from '../tasks/journal.js';
import type { TaskRecord } from '../tasks/record.js';
import type { Upstream } from '../upstreams/upstream.js';
import { invalidField } from '../validation.js';
import type { Calls } from './calls.js';
import { claimKey } from './idempotency.js';
import {
  isBlocking,
  logEntryOf,
  referencesOf,
  skillIdOf,
  webhookOf,
  type Submission,
} from './message.js';
import type { Runner } from './runner.js';
import type { Turn } from './turn.js';
import type { Turns } from './turns.js';
import type { Upstreams } from './upstreams.js';
import type { Webhooks } from './webhooks.js';
import { newLease } from './writer.js';

const BUSY_POLL_MS = 50;
const BUSY_POLLS = 40;

export interface FollowUpParts {
  journal: Journal;
  admission: Admission;
  upstreams: Upstreams;
  calls: Calls;
  runner: Runner;
  turns: Turns;
  webhooks: Webhooks;
}

/**
 * Sends a further message to a task. This replica takes the task's lease for it, unless the
 * provider's work lives on the holder's replica: then the message reaches the holder by the log.
 */
export async function followUp(
  services: Services,
  parts: FollowUpParts,
  given: Submission,
  taskId: string,
): Promise<Turn> {
  const { journal, admission, upstreams, calls, runner, turns } = parts;
  const receivedAt = performance.now();
  const { caller, provider, options } = given;
  const { agent } = provider;
  const [first, references] = await Promise.all([
    readOwn(journal, given, taskId),
    referencesOf(journal, given),
  ]);
  const submission = await withFirstMessageId(services, given, taskId);
  const { message } = submission.request;
  const replayOf = (history: History) =>
    options.idempotencyKey === undefined ? undefined : turns.replay(history, message.messageId);
  const replayed = replayOf(first);
  if (replayed) return replayed;

  assertOpen(first.value, services.now());
  await admission.admitFollowUp(
    { caller, provider, message, options, skillId: skillIdOf(submission.request, agent) },
    first.value,
  );
  const upstream = await upstreams.get(agent);

  return retryOnConflict(async (isRetry) => {
    const history = await untilFree(
      () => readOwn(journal, submission, taskId),
      isRetry ? undefined : first,
      message.messageId,
    );
    const repeated = replayOf(history);
    if (repeated) return repeated;
    const task = history.value;
    assertOpen(task, services.now());
    const lease = leaseFor(services, { task, upstream, messageId: message.messageId });
    const request = logEntryOf(submission, task, references);
    const entry = JSON.stringify(request);
    const bytes = history.bytes + Buffer.byteLength(entry);
    if (bytes > services.limits.maxTaskBytes) throw taskTooLarge(services.limits.maxTaskBytes);

    const ticket = upstream.tasks && calls.ticket(task, agent);
    const webhook = await webhookOf(parts.webhooks, submission, {
      task,
      logLength: history.events.length,
    });
    const applied = await journal.apply(history, {
      events: [request],
      entries: [entry],
      patch: { lease, ...(webhook && { hasPush: true }) },
      also: { commit: combine([ticket?.commit, webhook]), events: ticket?.events },
    });
    if (!applied?.length) return undefined;

    // The earlier holder may have added events up to the moment at which it lost the lease.
    const isWhole = applied.length === history.events.length + 1;
    const log = isWhole
      ? { events: [...history.events, request], bytes }
      : await journal.readEvents(taskId);
    const events = log.events.slice(0, applied.length);
    const delivery = { request, ticket, receivedAt, blocking: isBlocking(submission) };
    const run =
      upstream.tasks &&
      runner.begin({ history: { ...applied, ...log, events }, agent, upstream, delivery });
    return turns.open({
      task: applied.value,
      events,
      messageId: message.messageId,
      accepted: run?.accepted,
    });
  });
}

async function readOwn(
  journal: Journal,
  { caller, provider, request }: Submission,
  id: string,
): Promise<History> {
  const history = await journal.readHistory(id);
  if (history?.value.provider.id !== provider.agent.id || !mayRead(caller, history.value))
    throw taskNotFound();
  assertActsAs(caller, 'consumer', history.value, 'send it a message');
  if (caller.token?.taskId === id) assertHolds(caller, EXECUTE_TASK);
  const { contextId } = request.message;
  if (contextId && contextId !== history.value.contextId)
    throw invalidField('message.contextId', 'is not the context of that task');
  return history;
}

/** A retry may have made a new id for its message, but it is still the first message. */
async function withFirstMessageId(
  services: Services,
  submission: Submission,
  taskId: string,
): Promise<Submission> {
  const { caller, request, options } = submission;
  if (options.idempotencyKey === undefined) return submission;
  const { messageId, ...content } = request.message;
  const claim = await claimKey(services, {
    caller,
    key: options.idempotencyKey,
    content,
    taskId,
    messageId,
  });
  return {
    ...submission,
    request: { ...request, message: { ...content, messageId: claim.messageId } },
  };
}

function assertOpen(task: TaskRecord, now: number): void {
  const refuse = (why: string) =>
    new LegateError('unsupported_operation', `The task takes no message: ${why}.`);
  if (isFinal(task.state)) throw refuse(`it is ${stateInWords(task.state)}`);
  if (task.kind === 'direct') throw refuse('it is a direct task, whose parties talk to each other');
  if (task.awaitingApproval) throw refuse('it is waiting for approval');
  if (task.deadlineAt <= now) throw refuse('its deadline has passed');
}

/** Messages reach the provider one at a time. */
async function untilFree(
  read: () => Promise<History>,
  known: History | undefined,
  messageId: string,
): Promise<History> {
  let history = known ?? (await read());
  for (let poll = 0; poll < BUSY_POLLS; poll += 1) {
    const { sending = messageId } = history.value.lease ?? {};
    if (sending === messageId) break;
    await sleep(BUSY_POLL_MS);
    history = await read();
  }
  return history;
}

function leaseFor(
  services: Services,
  { task, upstream, messageId }: { task: TaskRecord; upstream: Upstream; messageId: string },
) {
  if (task.lease?.sending !== undefined) {
    throw new LegateError(
      'conflict',
      'The provider has not yet answered the previous message to this task.',
      { retryAfterSeconds: 1 },
    );
  }
  if (upstream.tasks) return newLease(services, messageId);
  if (task.lease && isInterrupted(task.state)) return { ...task.lease, sending: messageId };
  throw new LegateError(
    'unsupported_operation',
    'This agent takes a further message only when it asks for one.',
  );
}
