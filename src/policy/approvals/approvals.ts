import { Type, type Static } from '@sinclair/typebox';
import { TaskState } from '../../a2a/model.js';
import type { Event } from '../../activity.js';
import { LegateError } from '../../errors.js';
import { Actor, partyOf, type Caller, type Party } from '../../identity/principal.js';
import { readStanding } from '../../identity/principals.js';
import { DATA_CLASSIFICATIONS } from '../../manifests/profile.js';
import { isVisibleTo, type Agent } from '../../registry/agent.js';
import type { Catalogue, Found } from '../../registry/catalogue.js';
import { isoTime, oneOf, Time } from '../../schema.js';
import type { Services } from '../../services.js';
import {
  decodeCursor,
  DEFAULT_PAGE_SIZE,
  encodeCursor,
  type Page,
  type PageQuery,
} from '../../store/paging.js';
import type { IndexEntry } from '../../store/store.js';
import { mayRead, maySee } from '../../tasks/access.js';
import { taskNotFound, type Journal } from '../../tasks/journal.js';
import { parentIdOf, type TaskRecord } from '../../tasks/record.js';
import type { Admission } from '../admission.js';
import type { PolicyFolder } from '../cedar/folder.js';
import { readPlan } from '../workflow-plan.js';
import { isApproverFor, objectionTo } from './approvers.js';
import { APPROVALS } from './hold.js';

declare module '../../activity.js' {
  interface Events {
    'approval.granted': { by: Party; task: TaskRecord; reason?: string };
    'approval.denied': { by: Party; task: TaskRecord; reason?: string };
  }
}

/** One request looks at this many waiting tasks at most, and then hands back a cursor. */
const MAX_SCANNED = 1000;
/** A pointer is stored before its task, so only an old one without a task is stale. */
const STALE_AFTER_MS = 60_000;

export const Approval = Type.Object({
  taskId: Type.String(),
  kind: oneOf(['brokered', 'direct']),
  agentId: Type.String(),
  skillId: Type.Optional(Type.String()),
  consumer: Actor,
  actorChain: Type.Array(Actor),
  scopes: Type.Array(Type.String()),
  classification: Type.Optional(oneOf(DATA_CLASSIFICATIONS)),
  parts: Type.Array(Type.Unknown(), { description: 'The parts of the message that waits.' }),
  metadata: Type.Optional(Type.Unknown()),
  createdAt: Time,
  deadlineAt: Time,
  mayDecide: Type.Boolean(),
  reason: Type.Optional(Type.String({ description: 'Why the caller may not decide.' })),
});

export type Approval = Static<typeof Approval>;

interface Parts {
  admission: Admission;
  journal: Journal;
  catalogue: Catalogue;
  folder: PolicyFolder;
  /** Lets a held task go ahead, and stores the events with that change. */
  release(taskId: string, by: Party, events: Event[]): Promise<unknown>;
}

interface Decision {
  taskId: string;
  reason?: string;
}

/** The tasks that wait for a person, and that person's decision. */
export class Approvals {
  readonly #services: Services;
  readonly #parts: Parts;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  /** The waiting tasks that the caller is an approver for or may read, oldest first. */
  async list(caller: Caller, query: PageQuery & { agentId?: string }): Promise<Page<Approval>> {
    const { journal, catalogue } = this.#parts;
    const after = decodeCursor(query.cursor);
    const entries = await this.#services.store.range(APPROVALS, { after, limit: MAX_SCANNED });
    const records = await Promise.all(entries.map(({ member }) => journal.read(member)));
    await this.#dropStale(entries.filter((_, at) => !records[at]?.value.awaitingApproval));

    const waiting = records.flatMap((record) => {
      const task = record?.value;
      const agent = task?.awaitingApproval ? catalogue.peek(task.provider.id) : undefined;
      if (!task || !agent || agent.id !== (query.agentId ?? agent.id)) return [];
      const isShown =
        isApproverFor(caller, agent) || (mayRead(caller, task) && caller.id !== agent.id);
      return isShown ? { task, agent } : [];
    });
    const shown = waiting.slice(0, query.limit ?? DEFAULT_PAGE_SIZE);
    const last = waiting.length > shown.length ? shown.at(-1)?.task : undefined;
    const position = last ? { score: last.createdAt, member: last.id } : entries[MAX_SCANNED - 1];
    return {
      items: await Promise.all(shown.map((one) => this.#describe(caller, one))),
      nextCursor: position ? encodeCursor(position) : null,
    };
  }

  async approve(caller: Caller, { taskId, reason }: Decision): Promise<void> {
    const { task, provider } = await this.#open(caller, taskId);
    await this.#reconsider(task, provider);
    const by = partyOf(caller);
    await this.#parts.release(taskId, by, [{ type: 'approval.granted', by, task, reason }]);
  }

  async deny(caller: Caller, { taskId, reason }: Decision): Promise<void> {
    const { journal } = this.#parts;
    const { task } = await this.#open(caller, taskId);
    const by = partyOf(caller);
    const events: Event[] = [{ type: 'approval.denied', by, task, reason }];
    const text = reason ? `Approval was denied: ${reason}` : 'Approval was denied.';
    await journal.update(taskId, (current) => {
      this.#assertWaiting(current);
      const ending = journal.stopping(current, { state: TaskState.rejected, reason: text, by });
      return { ...ending, also: { events } };
    });
  }

  async #open(caller: Caller, taskId: string): Promise<{ task: TaskRecord; provider: Found }> {
    const { journal, catalogue } = this.#parts;
    const task = (await journal.read(taskId))?.value;
    const provider = task && (await catalogue.find(task.provider.id));
    if (!task || !provider) throw taskNotFound();
    const { agent } = provider;
    // The right to approve shows a caller only the tasks that were held for approval.
    const isApprover = task.terms?.heldForApproval === true && isApproverFor(caller, agent);
    if (!isApprover && !maySee(caller, task)) throw taskNotFound();
    const objection = objectionTo(this.#parts, caller, { task, agent });
    if (objection) throw objection;
    this.#assertWaiting(task);
    return { task, provider };
  }

  /** An approval lends no authority: those who asked for the task must still have their own. */
  async #reconsider(task: TaskRecord, provider: Found): Promise<void> {
    const { store } = this.#services;
    const parentId = parentIdOf(task);
    // A workflow's step reaches its agent by the rights of the plan's parties, not the workflow's.
    const plan = parentId === undefined ? undefined : await readPlan(store, parentId);
    const entitled = plan?.parties ?? [task.consumer];
    for (const party of new Set([task.consumer, ...entitled])) {
      const standing = await readStanding(store, party);
      if (!standing || (entitled.includes(party) && !isVisibleTo(standing, provider.agent))) {
        throw new LegateError(
          'forbidden',
          'Whoever asked for the task may no longer call the agent.',
        );
      }
      await this.#parts.admission.reconsider(provider, { ...task, consumer: party });
    }
  }

  #assertWaiting(task: TaskRecord): void {
    if (task.awaitingApproval && task.deadlineAt > this.#services.now()) return;
    throw new LegateError('conflict', 'The task is not waiting for approval.');
  }

  async #describe(caller: Caller, held: { task: TaskRecord; agent: Agent }): Promise<Approval> {
    const { task, agent } = held;
    const { events } = await this.#parts.journal.readEvents(task.id);
    const request = events.find((event) => event.type === 'request');
    const objection = objectionTo(this.#parts, caller, held);
    const metadata = { ...request?.metadata, ...request?.message.metadata };
    return {
      taskId: task.id,
      kind: task.kind,
      agentId: agent.id,
      skillId: task.skillId,
      consumer: { type: task.consumer.type, id: task.consumer.id },
      actorChain: task.actorChain,
      scopes: task.scopes,
      classification: task.terms?.classification,
      parts: request?.message.parts ?? [],
      metadata: Object.keys(metadata).length > 0 ? metadata : undefined,
      createdAt: isoTime(task.createdAt),
      deadlineAt: isoTime(task.deadlineAt),
      mayDecide: objection === undefined,
      reason: objection?.message,
    };
  }

  async #dropStale(entries: IndexEntry[]): Promise<void> {
    const { store, now } = this.#services;
    const stale = entries.filter(({ score }) => score < now() - STALE_AFTER_MS);
    if (stale.length === 0) return;
    await store.commit({
      after: stale.map(({ member }) => ({ op: 'unindex', key: APPROVALS, member })),
    });
  }
}
