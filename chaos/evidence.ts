import { setTimeout as sleep } from 'node:timers/promises';
import type { Artifact, Message } from '../src/a2a/model.js';
import type { TaskView } from '../src/tasks/view.js';
import { ADMIN_KEY } from '../test/support/gateway.js';
import type { Evidence, StoredTask } from './check.js';
import { chunksOf } from './consumer.js';
import type { Workload } from './workload.js';

type TaskContent = TaskView & { artifacts: Artifact[]; statusMessage?: Message };

const SETTLE_MS = 20_000;

/** Gathers what the store, the providers, the clients and the webhook each have to say. */
export async function gather(workload: Workload): Promise<Evidence> {
  const { fleet, consumers, providers, webhook } = workload;
  const hooked = consumers.flatMap(({ order, taskId }) => (order.webhookUrl && taskId) || []);
  const deadline = Date.now() + SETTLE_MS;
  // Cancel notices and push notifications may follow the last client's answer.
  while (Date.now() < deadline && !(await isQuiet(workload, hooked))) await sleep(1000);

  const works = new Map([...providers.planner.works, ...providers.worker.works]);
  const ids = new Set([
    ...(await listTasks(workload)).map(({ id }) => id),
    ...consumers.flatMap(({ taskIds }) => [...taskIds]),
    ...works.keys(),
  ]);
  const tasks = new Map<string, StoredTask>();
  const outlived = new Set(workload.outlived);
  for (const id of ids) {
    const task = await fleet.ask<TaskContent>(ADMIN_KEY, `/api/tasks/${id}`);
    if (!task) continue;
    const isOutcomeUnknown = /Outcome unknown/.test(task.statusMessage?.parts[0]?.text ?? '');
    tasks.set(id, { ...task, chunks: chunksOf(task.artifacts), isOutcomeUnknown });
    const agentId = task.agentId as keyof typeof providers;
    if (task.endedAt && (await workload.hasActiveToken(agentId, id))) outlived.add(id);
  }

  const pushed = new Map(hooked.map((id) => [id, new Map<unknown, string>()]));
  for (const { headers, gist } of webhook?.notices ?? []) {
    pushed.get(String(headers['legate-task-id']))?.set(headers['legate-event-id'], gist);
  }
  return {
    tasks,
    works,
    consumers,
    outlived,
    authorized: workload.authorized.size,
    pushed: new Map([...pushed].map(([id, gists]) => [id, [...gists.values()]])),
    crashes: fleet.replicas.reduce((sum, { crashes }) => sum + crashes, 0),
    errorLogs: fleet.replicas.flatMap(({ logs }) =>
      logs.filter((line) => line.includes('"level":50') && !line.includes('Lost the connection')),
    ),
  };
}

async function isQuiet(workload: Workload, hooked: string[]): Promise<boolean> {
  const tasks = await listTasks(workload);
  if (tasks.some((task) => !task.endedAt || task.cancelNotice?.status === 'pending')) return false;
  for (const id of hooked) {
    const path = `/api/tasks/${id}/webhooks`;
    const report = await workload.fleet.ask<{ items: { status: string }[] }>(ADMIN_KEY, path);
    if (report?.items[0]?.status !== 'delivered') return false;
  }
  return true;
}

async function listTasks({ fleet }: Workload): Promise<TaskView[]> {
  const tasks: TaskView[] = [];
  let query = '';
  for (;;) {
    const page = await fleet.ask<{ items: TaskView[]; nextCursor: string | null }>(
      ADMIN_KEY,
      `/api/tasks?limit=200${query}`,
    );
    tasks.push(...(page?.items ?? []));
    if (!page?.nextCursor) return tasks;
    query = `&cursor=${encodeURIComponent(page.nextCursor)}`;
  }
}
