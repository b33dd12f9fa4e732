import { isFinal, isInterrupted, stateInWords, TaskState, type Part } from '../../a2a/model.js';
import type { History } from '../../tasks/journal.js';
import { textOf } from '../../upstreams/bridge/invocation.js';
import { titleOf, type Step } from './steps.js';

export interface Started {
  step: Step;
  child: History;
}

/** A workflow's status. Its `key` stays the same until there is something new to say. */
export interface Standing {
  state: TaskState;
  key: string;
  parts: Part[];
  /** The step that is asking. */
  step?: Step;
}

export function failed(reason: string): Standing {
  return { state: TaskState.failed, key: 'failed', parts: [{ text: reason }] };
}

export function running(steps: Step[]): Standing {
  const [first] = steps;
  const text =
    first && steps.length === 1
      ? `${titleOf(first)} is running.`
      : `${steps.length} branches are running.`;
  return {
    state: TaskState.working,
    key: `running-${first?.number}-${steps.length}`,
    parts: [{ text }],
  };
}

/**
 * How the steps of one stage stand together, or `undefined` once all have completed. A question
 * waits until no branch is at work, since nobody watches the branches while the caller is asked.
 */
export function standingOf(stage: Started[]): Standing | undefined {
  const open = stage.filter(({ child }) => child.value.state !== TaskState.completed);
  const lost = open.find(({ child }) => isFinal(child.value.state));
  if (lost) return failureOf(lost);
  const atWork = open.filter(({ child }) => !isAsking(child));
  if (atWork.length > 0) return running(atWork.map(({ step }) => step));
  const asking = open.find(({ child }) => child.value.state === TaskState.inputRequired) ?? open[0];
  return asking && questionOf(asking);
}

/** A task keeps its interrupted state until its provider has read the answer. */
function isAsking({ value, events }: History): boolean {
  const last = events.findLast(({ type }) => ['request', 'status', 'withdrawn'].includes(type));
  return isInterrupted(value.state) && last?.type !== 'request';
}

function failureOf({ step, child }: Started): Standing {
  const { state } = child.value;
  const how = state === TaskState.failed ? 'failed' : `was ${stateInWords(state)}`;
  const reason = textOf(saidBy(child) ?? []);
  return failed(`${titleOf(step)} ${how}${reason ? `: ${reason}` : '.'}`);
}

function questionOf({ step, child }: Started): Standing {
  const { state } = child.value;
  const turns = child.events.filter(({ type }) => type === 'request' || type === 'status').length;
  const parts = saidBy(child) ?? [{ text: `${titleOf(step)} is waiting for an answer.` }];
  return { state, key: `question-${step.number}-${turns}`, parts, step };
}

function saidBy({ events }: History): Part[] | undefined {
  return events.findLast((event) => event.type === 'status')?.status.message?.parts;
}
