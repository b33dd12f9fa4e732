import type { A2aEndpoint, CallOptions } from '../../a2a/endpoint.js';
import { isFinal, isInterrupted, type Message, type Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import type { TaskOptions } from '../../policy/admission.js';
import type { Plan } from '../../policy/workflow-plan.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { Store } from '../../store/store.js';
import type { TaskFeed } from '../../tasks/feed.js';
import type { History, Journal } from '../../tasks/journal.js';
import { childrenKey } from '../../tasks/keys.js';
import { endsTurn } from '../../tasks/log.js';
import type { TaskRecord } from '../../tasks/record.js';
import type { Subscription } from '../../tasks/subscription.js';
import type { Endpoints } from '../endpoints.js';
import type { Reach } from './reach.js';
import { titleOf, type Step } from './steps.js';

export interface ChildrenParts {
  store: Store;
  journal: Journal;
  feed: TaskFeed;
  catalogue: Catalogue;
  endpoints: Endpoints;
  reach: Reach;
}

/** The child tasks that are the steps of one workflow's task, and all the state that it has. */
export class Children {
  readonly #parts: ChildrenParts;
  readonly #parent: TaskRecord;
  readonly #plan: Plan;
  readonly #signal: AbortSignal;
  readonly #byMessageId = new Map<string, History>();
  readonly #ended = new Set<string>();
  #hasExpired = false;

  constructor(parts: ChildrenParts, run: { task: TaskRecord; plan: Plan; signal: AbortSignal }) {
    this.#parts = parts;
    this.#parent = run.task;
    this.#plan = run.plan;
    this.#signal = run.signal;
  }

  /** As of the last `refresh`. */
  of(step: Step): History | undefined {
    return this.#byMessageId.get(this.#keyOf(step));
  }

  async refresh(): Promise<void> {
    const { store, journal } = this.#parts;
    const all = await store.range(childrenKey(this.#parent.id), { limit: Number.MAX_SAFE_INTEGER });
    const live = all.filter(({ member }) => !this.#ended.has(member));
    for (const child of await Promise.all(live.map(({ member }) => journal.readHistory(member)))) {
      this.#hasExpired ||= !child;
      if (!child) continue;
      const [first] = child.events;
      if (first?.type === 'request') this.#byMessageId.set(first.message.messageId, child);
      if (isFinal(child.value.state)) this.#ended.add(child.value.id);
    }
  }

  /** The key makes one task of the step even if two replicas start it. */
  async start(step: Step, parts: Part[]): Promise<void> {
    if (this.#hasExpired) {
      const reason = 'A finished step is older than retentionSeconds, so its output is gone.';
      throw new LegateError('limit_exceeded', reason);
    }
    const key = this.#keyOf(step);
    const metadata = step.skillId === undefined ? undefined : { skillId: step.skillId };
    const message: Message = { messageId: key, role: 'ROLE_USER', parts, metadata };
    const endpoint = await this.#endpointOf(step);
    try {
      await this.#send(endpoint, message, { parentTaskId: this.#parent.id, idempotencyKey: key });
    } catch (error) {
      if (!(error instanceof LegateError) || error.fault === 'gateway') throw error;
      throw new LegateError(error.code, `${titleOf(step)} could not start: ${error.message}`);
    }
  }

  async answer(step: Step, { messageId, role, parts, metadata }: Message): Promise<void> {
    const message = { messageId, role, parts, metadata, taskId: this.of(step)?.value.id };
    await this.#send(await this.#endpointOf(step), message);
  }

  /** Resolves when one of the steps has ended, asked or gone on since the last `refresh`. */
  async untilNews(steps: Step[]): Promise<void> {
    const children = steps.flatMap((step) => this.of(step) ?? []);
    if (children.length === 0 || this.#signal.aborted) return;
    const watches = children.map(({ value, events }) => ({
      subscription: this.#parts.feed.subscribe(value.id, { after: events.length }),
      wasInterrupted: isInterrupted(value.state),
    }));
    const close = () => watches.forEach(({ subscription }) => subscription.close());
    this.#signal.addEventListener('abort', close);
    try {
      await Promise.race(watches.map(newsOf));
    } finally {
      this.#signal.removeEventListener('abort', close);
      close();
    }
  }

  async #endpointOf(step: Step): Promise<A2aEndpoint> {
    const { catalogue, endpoints, reach } = this.#parts;
    const { provider: workflow, scopes } = this.#parent;
    const [own, found] = await Promise.all([
      catalogue.find(workflow.id),
      reach.find(step, this.#plan.parties),
    ]);
    if (!own?.enabled) throw new LegateError('agent_unavailable', 'The workflow is disabled.');
    return endpoints.of({ ...workflow, scopes }, found);
  }

  #send(endpoint: A2aEndpoint, message: Message, given: Partial<CallOptions> = {}) {
    const options: CallOptions & TaskOptions = {
      ...given,
      dialect: '1.0',
      extensions: [],
      onBehalfOf: this.#plan.parties,
      signal: this.#signal,
    };
    const configuration = { returnImmediately: true, historyLength: 0 };
    return endpoint.send({ message, configuration }, options);
  }

  #keyOf(step: Step): string {
    return `${this.#parent.id}-step-${step.number}`;
  }
}

async function newsOf(watch: { subscription: Subscription; wasInterrupted: boolean }) {
  for (;;) {
    const batch = await watch.subscription.next();
    if (!batch || watch.wasInterrupted || batch.events.some(endsTurn)) return;
  }
}
