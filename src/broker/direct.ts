import { randomUUID } from 'node:crypto';
import { Type, type Static } from '@sinclair/typebox';
import type { CallOptions } from '../a2a/endpoint.js';
import { TaskState, type Message } from '../a2a/model.js';
import type { Caller } from '../identity/principal.js';
import { Scopes } from '../identity/scopes.js';
import { type Admission, type TaskOptions } from '../policy/admission.js';
import type { Registry } from '../registry/registry.js';
import { fields, Time } from '../schema.js';
import type { Services } from '../services.js';
import { combine } from '../store/commits.js';
import type { TaskCreator } from '../tasks/creation.js';
import { taskNotFound, type History, type Journal } from '../tasks/journal.js';
import { approvalEvent, requestEvent } from '../tasks/log.js';
import { partOf } from '../tasks/steps.js';
import { invalidField } from '../validation.js';
import { claimTaskId } from './idempotency.js';

export const NewDirectTask = fields({
  agentId: Type.String({ minLength: 1, maxLength: 512 }),
  description: Type.String({ minLength: 1, maxLength: 4000 }),
  input: Type.Optional(Type.Unknown()),
  skillId: Type.Optional(Type.String({ maxLength: 256 })),
  scopes: Type.Optional(Scopes),
  parentTaskId: Type.Optional(Type.String({ minLength: 1 })),
  deadlineAt: Type.Optional(Time),
  budget: Type.Optional(Type.String({ description: 'As the Legate-Budget header.' })),
  classification: Type.Optional(
    Type.String({ description: 'As the Legate-Classification header.' }),
  ),
});
export type NewDirectTask = Static<typeof NewDirectTask>;

type Headers = TaskOptions & Pick<CallOptions, 'idempotencyKey'>;

interface Parts {
  registry: Registry;
  admission: Admission;
  creator: TaskCreator;
  journal: Journal;
}

/** Opens tasks that are agreed at the gateway and run elsewhere. */
export class DirectTasks {
  readonly #services: Services;
  readonly #parts: Parts;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  /** What the body says wins over the headers. */
  async create(caller: Caller, body: NewDirectTask, headers: Headers = {}): Promise<History> {
    const { registry, admission, creator, journal } = this.#parts;
    const { now } = this.#services;
    const { agentId, description, input, skillId, deadlineAt: deadline, ...terms } = body;
    const options = {
      ...headers,
      ...terms,
      deadlineAt: deadline === undefined ? undefined : Date.parse(deadline),
    };
    const provider = await registry.find(caller, agentId);
    if (skillId !== undefined && !provider.agent.profile.skills.some(({ id }) => id === skillId)) {
      throw invalidField('skillId', 'is not a skill of the agent');
    }
    const { idempotencyKey: key } = options;
    const claimedId =
      key && (await claimTaskId(this.#services, { caller, key, content: body, options }));
    const earlier = claimedId && (await journal.readHistory(claimedId));
    if (earlier) return earlier;
    if (options.deadlineAt !== undefined && !(options.deadlineAt > now())) {
      throw invalidField('deadlineAt', 'must be in the future');
    }

    const parts = [
      { text: description },
      ...(input === undefined || input === null ? [] : [partOf(input)]),
    ];
    const draft: Message = { messageId: randomUUID(), role: 'ROLE_USER', parts };
    const admitted = await admission.admit(
      { caller, provider, kind: 'direct', message: draft, skillId, options },
      claimedId,
    );
    const { task } = admitted;
    task.description = description;
    if (task.awaitingApproval) task.state = TaskState.authRequired;
    const request = requestEvent({
      message: { ...draft, taskId: task.id, contextId: task.contextId },
    });
    const created = await creator.create({
      ...admitted,
      events: task.awaitingApproval ? [request, approvalEvent(task, now())] : [request],
      also: { commit: combine(admitted.commits) },
    });
    const history = created === 'exists' ? await journal.readHistory(task.id) : created;
    if (!history) throw taskNotFound();
    return history;
  }
}
