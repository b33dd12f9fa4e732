import { Type } from '@sinclair/typebox';
import { NewDirectTask } from '../../broker/direct.js';
import { isAdmin, type Caller } from '../../identity/principal.js';
import { owns } from '../../registry/agent.js';
import { AgentId } from '../../registry/settings.js';
import { fields, oneOf } from '../../schema.js';
import { assertVisible, mayRead } from '../../tasks/access.js';
import { ALL_TASKS, byConsumer, byPair, byProvider } from '../../tasks/indexes.js';
import { sessionsKey } from '../../tasks/keys.js';
import { statusOf, TASK_STATUSES, type Role, type TaskRecord } from '../../tasks/record.js';
import { takeStep, type Step } from '../../tasks/steps.js';
import { describeContent, describeTask, describeTree, TaskView } from '../../tasks/view.js';
import { claimsOf } from '../../tokens/session.js';
import { taskHeaders } from '../a2a/headers.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { viewerOf } from './viewer.js';

const MAX_LISTED_TOKENS = 200;

const STEPS: Record<Step, string> = {
  accept: 'Accept a direct task (provider)',
  reject: 'Reject a direct task (provider)',
  complete: 'Complete a direct task (provider)',
  fail: 'Give up a direct task (provider)',
  verify: 'Accept the result of a direct task (consumer)',
  dispute: 'Dispute the result of a direct task (consumer)',
  cancel: 'Cancel a task and its descendants (consumer or admin)',
};

const Reason = Type.Optional(Type.String({ maxLength: 4000 }));

const TaskFilters = Type.Object({
  role: Type.Optional(oneOf(['consumer', 'provider'], { description: 'The caller’s role.' })),
  status: Type.Optional(oneOf(TASK_STATUSES)),
  agentId: Type.Optional(AgentId),
  root: Type.Optional(
    Type.Boolean({ description: 'Only tasks without a parent, or only with one.' }),
  ),
  ...PAGE_FIELDS,
});

export function taskRoutes(edge: Edge): Route[] {
  const { journal, listing, catalogue, direct, inspector, store, now } = edge;
  const tag = 'Tasks';
  const viewerFor = (caller: Caller) => viewerOf(catalogue, caller);

  function indexesFor(
    caller: Caller,
    { role, agentId }: { role?: Role; agentId?: string },
  ): string[] {
    if (agentId === undefined) {
      if (role) return [role === 'consumer' ? byConsumer(caller.id) : byProvider(caller.id)];
      return isAdmin(caller) ? ALL_TASKS : [byConsumer(caller.id), byProvider(caller.id)];
    }
    const agent = catalogue.peek(agentId);
    const provides = isAdmin(caller) || caller.id === agentId || (agent && owns(caller, agent));
    if (provides && role !== 'consumer') return [byProvider(agentId)];
    return role === 'provider' ? [] : [byPair(caller.id, agentId)];
  }

  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/tasks',
      summary: 'Open a direct task',
      tag,
      status: 201,
      takesTokens: true,
      body: NewDirectTask,
      response: TaskView,
      async handle({ caller, body, request, response }) {
        const headers = taskHeaders(request, response);
        return describeContent(await direct.create(caller, body, headers), viewerFor(caller));
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks',
      summary: 'List your tasks, last changed first',
      tag,
      query: TaskFilters,
      response: pageOf(TaskView),
      async handle({ caller, query }) {
        const { status, root } = query;
        const page = await listing.list({
          ...query,
          indexes: indexesFor(caller, query),
          live: status && (status === 'open' || status === 'assigned'),
          matches: (task) =>
            mayRead(caller, task) &&
            (status === undefined || statusOf(task) === status) &&
            (root === undefined || root === (task.ancestors.length === 0)),
        });
        return { ...page, items: page.items.map((task) => describeTask(task, viewerFor(caller))) };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}',
      summary: 'Read a task, with its messages and artifacts',
      tag,
      takesTokens: true,
      response: TaskView,
      handle: async ({ caller, params }) =>
        describeContent(
          assertVisible(caller, await journal.readHistory(params.id)),
          viewerFor(caller),
        ),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}/tree',
      summary: 'Read a task and all that was delegated from it',
      tag,
      takesTokens: true,
      response: Type.Composite([
        TaskView,
        Type.Object({ children: Type.Array(Type.Object({}, { description: 'A tree.' })) }),
      ]),
      async handle({ caller, params }) {
        const { value: task } = assertVisible(caller, await journal.read(params.id));
        return describeTree(journal, task, viewerFor(caller));
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}/sessions',
      summary: 'List the active tokens of a task',
      tag,
      response: pageOf(Type.Object({ id: Type.String() }, { description: 'A token’s claims.' })),
      async handle({ caller, params }) {
        const { value: task } = assertVisible(caller, await journal.read(params.id));
        return { items: mayRead(caller, task) ? await activeTokensOf(task) : [], nextCursor: null };
      },
    }),
    ...Object.entries(STEPS).map(([name, summary]) =>
      jsonRoute(edge, {
        method: 'post',
        path: `/api/tasks/{id}/${name}` as '/api/tasks/{id}',
        summary,
        tag,
        takesTokens: true,
        body: fields({
          reason: Reason,
          ...(name === 'complete' && { output: Type.Optional(Type.Unknown()) }),
        }),
        response: TaskView,
        async handle({ caller, params, body }) {
          const task = await takeStep(edge, caller, {
            ...body,
            taskId: params.id,
            step: name as Step,
            review(completed, artifacts) {
              const agent = catalogue.peek(completed.provider.id);
              return agent && edge.runner.reviewOutput?.(completed, agent, artifacts);
            },
          });
          return describeTask(task, viewerFor(caller));
        },
      }),
    ),
  ];

  async function activeTokensOf(task: TaskRecord) {
    const query = { min: now(), reverse: true, limit: MAX_LISTED_TOKENS };
    const entries = await store.range(sessionsKey(task.id), query);
    const found = await Promise.all(entries.map(({ member }) => inspector.byId(member)));
    return found.flatMap((one) =>
      one && !one.session.control ? [claimsOf(one.session, one.task)] : [],
    );
  }
}
