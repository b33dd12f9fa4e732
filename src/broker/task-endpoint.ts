import type {
  A2aEndpoint,
  Answer,
  CallOptions,
  FrameStream,
  PushConfigs,
} from '../a2a/endpoint.js';
import { isFinal, stateInWords } from '../a2a/model.js';
import type {
  Dialect,
  ListTasksRequest,
  ListTasksResponse,
  SendMessageRequest,
  SendMessageResponse,
  Task,
} from '../a2a/model.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { merged } from '../merged.js';
import type { Agent } from '../registry/agent.js';
import type { Cards } from '../registry/cards.js';
import type { Services } from '../services.js';
import { DEFAULT_PAGE_SIZE } from '../store/paging.js';
import { actsAs, assertActsAs, mayRead } from '../tasks/access.js';
import { byConsumer, byContext, byPair } from '../tasks/indexes.js';
import { taskNotFound, type Journal, type StoredTask } from '../tasks/journal.js';
import { openerOf } from '../tasks/keys.js';
import type { TaskListing, TaskQuery } from '../tasks/listing.js';
import type { TaskRecord } from '../tasks/record.js';
import { Snapshot } from '../tasks/snapshot.js';
import { takeStep } from '../tasks/steps.js';
import type { TokenInspector } from '../tokens/inspector.js';
import { assertStillActive, whileActive, type Waiter } from '../tokens/while-active.js';
import { invalidField } from '../validation.js';
import type { Broker } from './broker.js';
import type { Submission } from './message.js';
import type { Webhooks } from './webhooks.js';

export interface EndpointParts extends Services {
  broker: Broker;
  webhooks: Webhooks;
  journal: Journal;
  listing: TaskListing;
  cards: Cards;
  inspector: TokenInspector;
}

/** The operations on a caller's tasks: those with one agent or, without an agent, with any. */
export abstract class TaskEndpoint<
  Parts extends EndpointParts = EndpointParts,
> implements A2aEndpoint {
  protected readonly parts: Parts;
  protected readonly caller: Caller;
  readonly #agent: Agent | undefined;

  constructor(parts: Parts, caller: Caller, agent?: Agent) {
    this.parts = parts;
    this.caller = caller;
    this.#agent = agent;
  }

  abstract send(
    request: SendMessageRequest,
    options: CallOptions,
  ): Promise<Answer<SendMessageResponse>>;
  abstract stream(request: SendMessageRequest, options: CallOptions): Promise<Answer<FrameStream>>;

  extensionMethod(_name: string): ReturnType<A2aEndpoint['extensionMethod']> {
    return undefined;
  }

  async subscribe(
    taskId: string,
    { lastEventId, signal }: CallOptions,
  ): Promise<Answer<FrameStream>> {
    const history = this.own(await this.parts.journal.readHistory(taskId));
    const { state } = history.value;
    const { length } = history.events;
    // A client that was cut off may always fetch the rest, even if the task has ended meanwhile.
    if (isFinal(state) && lastEventId === undefined) {
      throw new LegateError(
        'unsupported_operation',
        `The task is ${stateInWords(state)}, so it has no more events.`,
      );
    }
    if (lastEventId !== undefined && lastEventId > length)
      throw invalidField('Last-Event-ID', 'must be the id of an event of this task');
    const turn = this.parts.broker.watch(history, lastEventId ?? length);
    return whileActive(this.#waiter(taskId), await turn.frames({ signal }));
  }

  async get(taskId: string, historyLength?: number): Promise<Task> {
    const { value, events } = this.own(await this.parts.journal.readHistory(taskId));
    return new Snapshot(value, events).toTask({ historyLength });
  }

  async list(request: ListTasksRequest): Promise<ListTasksResponse> {
    const { listing, journal } = this.parts;
    const query = this.#queryOf(request);
    const openerId = request.contextId && openerOf(request.contextId);
    const opener = openerId ? (await journal.read(openerId))?.value : undefined;
    if (opener?.contextId === request.contextId) query.also = opener;
    const [page, totalSize] = await Promise.all([listing.list(query), listing.count(query)]);
    const shape = {
      historyLength: request.historyLength,
      artifacts: request.includeArtifacts === true,
    };
    const tasks = await Promise.all(
      page.items.map(async (task) =>
        new Snapshot(task, (await journal.readEvents(task.id)).events).toTask(shape),
      ),
    );
    return { tasks, nextPageToken: page.nextCursor ?? '', pageSize: query.limit, totalSize };
  }

  async cancel(taskId: string): Promise<Task> {
    this.own(await this.parts.journal.read(taskId));
    await takeStep(this.parts, this.caller, { taskId, step: 'cancel' });
    return this.get(taskId);
  }

  async extendedCard(dialect: Dialect): Promise<object> {
    return JSON.parse(
      (await this.parts.cards.get(this.#agent, { dialect, extended: true })).json,
    ) as object;
  }

  get push(): PushConfigs {
    return this.parts.webhooks.configsFor(this.caller, async (taskId) => {
      const stored = this.own(await this.parts.journal.read(taskId));
      assertActsAs(this.caller, 'consumer', stored.value, 'manage its webhooks');
      return stored;
    });
  }

  protected async answer(submission: Submission): Promise<Answer<SendMessageResponse>> {
    const turn = await this.parts.broker.send(submission);
    submission.options.onTask?.(turn.task.id);
    const answer = await turn.answer(submission.request.configuration ?? {}, submission.options);
    if (this.caller.token) await assertStillActive(this.#waiter(turn.task.id));
    return merged(answer, { headers: headersOf(turn.task, submission) });
  }

  protected async frames(submission: Submission): Promise<Answer<FrameStream>> {
    const turn = await this.parts.broker.send(submission);
    submission.options.onTask?.(turn.task.id);
    const answer = await turn.frames(
      merged(submission.request.configuration, {
        signal: submission.options.signal,
      }),
    );
    const headers = headersOf(turn.task, submission);
    return whileActive(this.#waiter(turn.task.id), merged(answer, { headers }));
  }

  protected own<Found extends StoredTask>(found: Found | undefined): Found {
    if (!found || !mayRead(this.caller, found.value) || !this.#serves(found.value))
      throw taskNotFound();
    return found;
  }

  #waiter(taskId: string): Waiter {
    return { inspector: this.parts.inspector, caller: this.caller, taskId };
  }

  #serves(task: TaskRecord): boolean {
    return this.#agent === undefined || this.#agent.id === task.provider.id;
  }

  #queryOf({
    contextId,
    status,
    statusTimestampAfter,
    pageSize,
    pageToken,
  }: ListTasksRequest): TaskQuery & { limit: number } {
    const { caller } = this;
    const index = this.#agent ? byPair(caller.id, this.#agent.id) : byConsumer(caller.id);
    const isFiltered = contextId || status || caller.token;
    const matches = (task: TaskRecord) =>
      this.#serves(task) && actsAs(caller, 'consumer', task) && (!status || task.state === status);
    return {
      indexes: [contextId ? byContext(caller.id, contextId) : index],
      live: status ? !isFinal(status) : undefined,
      updatedSince: statusTimestampAfter
        ? Math.max(0, Date.parse(statusTimestampAfter))
        : undefined,
      matches: isFiltered ? matches : undefined,
      limit: pageSize ?? DEFAULT_PAGE_SIZE,
      cursor: pageToken,
    };
  }
}

function headersOf(task: TaskRecord, { provider: { agent } }: Submission): Record<string, string> {
  const headers: Record<string, string> = {
    'Legate-Task-Id': task.id,
    'Legate-Agent-Id': task.provider.id,
  };
  // RFC 9745 wants a date, and the last change is the nearest that the gateway knows.
  if (agent.profile.lifecycle.status === 'deprecated')
    headers.Deprecation = `@${Math.floor(agent.updatedAt / 1000)}`;
  return headers;
}
