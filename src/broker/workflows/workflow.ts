import { isFinal, TaskState, type Message, type Part, type Task } from '../../a2a/model.js';
import { nativeSignal } from '../../abort.js';
import { LegateError } from '../../errors.js';
import type { Limits } from '../../limits.js';
import { readPlan, type Plan } from '../../policy/workflow-plan.js';
import { taskNotFound, type History } from '../../tasks/journal.js';
import { Snapshot } from '../../tasks/snapshot.js';
import type { Call } from '../../upstreams/upstream.js';
import { Children, type ChildrenParts } from './children.js';
import { gather, outputOf, project } from './outputs.js';
import { failed, running, standingOf, type Standing, type Started } from './standing.js';
import { stagesOf, titleOf, type Stage, type Step } from './steps.js';

export interface WorkflowParts extends ChildrenParts {
  limits: Limits;
}

/** One task of a workflow, as any replica can work it out from the task's children. */
export class Workflow {
  readonly #parts: WorkflowParts;
  readonly #own: Task;
  readonly #stages: Stage[];
  readonly #children: Children;
  #awaited: Step[] = [];

  static async open(parts: WorkflowParts, { taskId, signal }: Call): Promise<Workflow> {
    const [history, plan] = await Promise.all([
      parts.journal.readHistory(taskId),
      readPlan(parts.store, taskId),
    ]);
    if (!history || !plan) throw taskNotFound();
    return new Workflow(parts, { history, plan, signal: nativeSignal(signal) });
  }

  private constructor(
    parts: WorkflowParts,
    { history, plan, signal }: { history: History; plan: Plan; signal: AbortSignal },
  ) {
    this.#parts = parts;
    this.#own = new Snapshot(history.value, history.events).toTask();
    this.#stages = stagesOf(plan.composition);
    this.#children = new Children(parts, { task: history.value, plan, signal });
  }

  /** Gives the caller's answer to the step whose question the caller was last asked. */
  async answer(message: Message): Promise<void> {
    const asking = this.#own.status.message?.metadata?.step;
    const step = this.#steps.find(({ number }) => number === asking);
    if (!step) {
      const reason = 'A workflow takes a further message only when it asks for one.';
      throw new LegateError('unsupported_operation', reason);
    }
    await this.#children.refresh();
    const child = this.#children.of(step);
    if (child && !isFinal(child.value.state)) await this.#children.answer(step, message);
  }

  /** Starts the steps that are due, and says how the task stands. It does not wait for them. */
  async advance(): Promise<Task> {
    this.#awaited = [];
    try {
      await this.#children.refresh();
      let done: Stage | undefined;
      for (const stage of this.#stages) {
        const standing = await this.#advanceStage(stage, done);
        if (standing) return this.#taskOf(standing);
        done = stage;
      }
      const parts = this.#outputOf(done);
      const artifacts = parts.length > 0 ? [{ artifactId: 'result', name: 'result', parts }] : [];
      return { ...this.#taskOf(), artifacts };
    } catch (error) {
      if (!(error instanceof LegateError) || error.fault === 'gateway') throw error;
      return this.#taskOf(failed(error.message));
    }
  }

  /** Resolves when `advance` may have more to do. */
  untilNews(): Promise<void> {
    return this.#children.untilNews(this.#awaited);
  }

  get #steps(): Step[] {
    return this.#stages.flatMap(({ steps }) => steps);
  }

  #started(steps: Step[]): Started[] {
    return steps.flatMap((step) => {
      const child = this.#children.of(step);
      return child ? [{ step, child }] : [];
    });
  }

  async #advanceStage(
    { steps }: Stage,
    previous: Stage | undefined,
  ): Promise<Standing | undefined> {
    const due = steps.filter((step) => !this.#children.of(step));
    if (due.length === 0) {
      const started = this.#started(steps);
      this.#awaited = started
        .filter(({ child }) => !isFinal(child.value.state))
        .map(({ step }) => step);
      return standingOf(started);
    }
    const output = this.#outputOf(previous);
    const input = output.length > 0 ? output : [{ data: {} }];
    await Promise.all(due.map((step) => this.#children.start(step, input)));
    await this.#children.refresh();
    const taken = due.find((step) => !this.#children.of(step));
    return taken ? failed(`${titleOf(taken)} has a key that another task took.`) : running(steps);
  }

  /** What a completed stage passes on. Before the first stage, that is the caller's message. */
  #outputOf(stage: Stage | undefined): Part[] {
    if (!stage) return this.#own.history?.[0]?.parts ?? [];
    const branches = this.#started(stage.steps).map(({ step, child }) => ({
      name: step.name,
      output: this.#projected(
        step,
        outputOf(child, this.#parts.catalogue.peek(step.agentId)?.protocol),
      ),
    }));
    return stage.gathers ? gather(branches) : branches.flatMap(({ output }) => output);
  }

  #projected(step: Step, output: Part[]): Part[] {
    const { maxJsonDepth } = this.#parts.limits;
    const parts = step.project ? project(output, step.project, maxJsonDepth) : output;
    if (parts) return parts;
    const reason = `${titleOf(step)} has fields to project, but it gave no JSON object.`;
    throw new LegateError('provider_invalid_response', reason);
  }

  #taskOf(standing?: Standing): Task {
    const { id, contextId } = this.#own;
    if (!standing) return { id, contextId, status: { state: TaskState.completed } };
    const { state, key, parts, step } = standing;
    const metadata = step && { step: step.number, agentId: step.agentId };
    const message: Message = { messageId: `${id}-${key}`, role: 'ROLE_AGENT', parts, metadata };
    return { id, contextId, status: { state, message }, history: this.#delivered() };
  }

  /** After a takeover, the broker learns from the history whether an answer has arrived. */
  #delivered(): Message[] {
    const passedOn = new Set(
      this.#started(this.#steps).flatMap(({ child }) =>
        child.events.flatMap((event) => (event.type === 'request' ? event.message.messageId : [])),
      ),
    );
    return (this.#own.history ?? []).filter(
      ({ messageId }, at) => at === 0 || passedOn.has(messageId),
    );
  }
}
