import { path } from '../api/http.js';
import type { TaskContent, TaskTree } from '../api/resources.js';
import { useGet } from '../state/resource.js';
import { href } from '../state/router.js';
import { useSettled } from '../state/time.js';
import { Chain } from '../ui/actor.js';
import { Empty, Loaded, Notice } from '../ui/feedback.js';
import { formatTime } from '../ui/format.js';
import { Facts, Panel } from '../ui/layout.js';
import { Chips, Copyable, When } from '../ui/values.js';
import { Cancel, mayCancel, Review } from './actions.js';
import { Conversation } from './conversation.js';
import { costOf, isLive, warningOf } from './state.js';
import { Tokens } from './tokens.js';

/** All about the task that is selected in the timeline. */
export function Inspector({ task, isTop }: { task: TaskTree; isTop: boolean }) {
  // Holding an arrow key passes many tasks, and only the last is worth reading.
  const isSettled = useSettled(task.id, 80) === task.id;
  const isHidden = task.agentId.startsWith('(');
  const facts = {
    'Asked by': <Chain actors={task.actorChain} />,
    Agent: !isHidden && <a href={href(['agents', task.agentId])}>{task.agentId}</a>,
    Skill: task.skillId,
    Kind: task.kind === 'direct' && 'Direct: agreed here, and run elsewhere',
    Scopes: <Chips values={task.scopes} />,
    Tokens: isSettled ? <Tokens task={task} /> : '…',
    Cost: costOf(task),
    Data: task.classification,
    Started: formatTime(task.createdAt),
    Deadline: isLive(task) && <When time={task.deadlineAt} />,
    Failure: task.failure && <code>{task.failure}</code>,
    Trace: task.traceId && <Copyable text={task.traceId} label="the trace id" />,
    'Task id': <Copyable text={task.id} label="the task id" />,
  };
  const actions = (
    <>
      {!isTop && task.children.length > 0 && (
        <a class="button" href={href(['tasks', task.id])}>
          Zoom in
        </a>
      )}
      <Review task={task} />
      {!isTop && <Cancel task={task} label="Cancel branch" />}
    </>
  );
  return (
    <div class="split">
      <Panel title="Messages and artifacts">
        {isSettled ? <Content task={task} /> : <p class="loading">Loading…</p>}
      </Panel>
      <Panel title={task.agentId} aside={actions}>
        <Notices task={task} />
        <Facts facts={facts} />
        {isLive(task) && !mayCancel(task) && (
          <p class="hint">
            Only its consumer or the admin can cancel this task alone. It also stops when a task
            above it is canceled.
          </p>
        )}
      </Panel>
    </div>
  );
}

function Notices({ task }: { task: TaskTree }) {
  const warning = warningOf(task);
  const reasons = [task.cancelNotice?.reason, ...(task.flags ?? [])].filter(Boolean);
  return (
    <>
      {task.awaitingApproval && isLive(task) && (
        <Notice tone="wait">
          The agent hears of this task once it is <a href={href(['approvals'])}>approved</a>.
        </Notice>
      )}
      {warning && (
        <Notice tone="wait">
          <strong>{warning}.</strong> {reasons.join(' ')}
        </Notice>
      )}
    </>
  );
}

function Content({ task }: { task: TaskTree }) {
  const content = useGet<TaskContent>(path`api/tasks/${task.id}`, {
    everyMs: (loaded) => (isLive(loaded) ? 1000 : undefined),
  });
  return (
    <Loaded resource={content}>
      {({ history, statusMessage, artifacts = [] }) =>
        history ? (
          <Conversation
            consumerId={task.consumer.id}
            agentId={task.agentId}
            {...{ history, statusMessage, artifacts }}
          />
        ) : (
          <Empty title="Not yours to read">
            <p>It runs on your behalf, but its messages and tokens belong to the two agents.</p>
          </Empty>
        )
      }
    </Loaded>
  );
}
