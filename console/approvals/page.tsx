import type { TaskSummary } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { Review } from '../tasks/actions.js';
import { TASK_COLUMN } from '../tasks/list.js';
import { Empty } from '../ui/feedback.js';
import { PageHeader, Panel } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';
import { When } from '../ui/values.js';
import { AgentReviews } from './agent-reviews.js';
import { TaskApprovals } from './task-approvals.js';

const RESULT_COLUMNS: Column<TaskSummary>[] = [
  TASK_COLUMN,
  { title: 'Delivered', cell: (task) => <When time={task.updatedAt} /> },
  { title: 'Decision', kind: 'action', cell: (task) => <Review task={task} /> },
];

export function Approvals() {
  const results = useList<TaskSummary>('api/tasks', { status: 'pending_review' }, 10_000);
  return (
    <>
      <PageHeader title="Approvals" lead="What is waiting for a person to decide." />
      <Panel title="Tasks to approve" flush>
        <TaskApprovals />
      </Panel>
      <Panel title="Agents to review" flush>
        <AgentReviews />
      </Panel>
      <Panel title="Results to accept" flush>
        <Table
          list={results}
          columns={RESULT_COLUMNS}
          keyOf={(task) => task.id}
          empty={
            <Empty title="No result is waiting">
              <p>
                The result of a direct task waits here until its consumer accepts or disputes it.
              </p>
            </Empty>
          }
        />
      </Panel>
    </>
  );
}
