import { AgentFilter } from '../agents/filter.js';
import type { TaskSummary } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { href, setQuery, useQuery } from '../state/router.js';
import { isAdmin } from '../state/session.js';
import { TICK_MS, useNow } from '../state/time.js';
import { Chain } from '../ui/actor.js';
import { Empty } from '../ui/feedback.js';
import { formatDuration } from '../ui/format.js';
import { Checkbox, Select } from '../ui/form.js';
import { PageHeader } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';
import { When } from '../ui/values.js';
import { costOf, durationOf, isLive, seesRootOf, StateBadge, titleOf } from './state.js';

const STATUSES: [string, string][] = [
  ['', 'Any status'],
  ['assigned', 'Running'],
  ['open', 'Not yet started'],
  ['pending_review', 'Needs review'],
  ['completed', 'Completed'],
  ['failed', 'Failed'],
  ['canceled', 'Canceled'],
  ['rejected', 'Rejected'],
  ['disputed', 'Disputed'],
];

export const TASK_COLUMN: Column<TaskSummary> = {
  title: 'Task',
  kind: 'main',
  cell: (task) => (
    <>
      <a
        class="row-link"
        href={href(['tasks', seesRootOf(task) ? task.rootTaskId : task.id], { hop: task.id })}
      >
        {titleOf(task)}
      </a>
      <div class="dim">
        <Chain actors={[...task.actorChain, { id: task.agentId }]} />
      </div>
    </>
  ),
};

const COLUMNS: Column<TaskSummary>[] = [
  TASK_COLUMN,
  { title: 'State', cell: (task) => <StateBadge task={task} /> },
  { title: 'Cost', kind: 'number', cell: costOf },
  { title: 'Duration', kind: 'number', cell: (task) => <Duration task={task} /> },
  { title: 'Started', kind: 'number', cell: (task) => <When time={task.createdAt} /> },
];

export function Duration({ task }: { task: TaskSummary }) {
  return <>{formatDuration(durationOf(task, useNow(isLive(task) ? TICK_MS : undefined)))}</>;
}

export function TaskList() {
  const { status, agentId, roots } = useQuery();
  const list = useList<TaskSummary>('api/tasks', { status, agentId, root: roots && true }, 2000);
  return (
    <>
      <PageHeader
        title="Tasks"
        lead={
          isAdmin()
            ? 'Who is doing what, and on whose behalf.'
            : 'The work that you asked for or do.'
        }
      />
      <div class="filters">
        <Select
          label="Status"
          value={status}
          options={STATUSES}
          onChange={(status) => setQuery({ status })}
        />
        <AgentFilter />
        <Checkbox
          label="Hide delegated tasks"
          checked={Boolean(roots)}
          onChange={(isOn) => setQuery({ roots: isOn ? 1 : undefined })}
        />
      </div>
      <div class="panel">
        <Table
          list={list}
          columns={COLUMNS}
          keyOf={(task) => task.id}
          empty={
            status || agentId || roots ? (
              <Empty title="No task matches">
                <a href={href(['tasks'])}>Clear the filters</a>
              </Empty>
            ) : (
              <Empty title="No tasks yet">
                <p>A task appears here as soon as an agent is sent a message.</p>
                <a class="button" href={href(['agents'])}>
                  Choose an agent to try
                </a>
              </Empty>
            )
          }
        />
      </div>
    </>
  );
}
