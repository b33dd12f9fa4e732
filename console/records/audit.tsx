import { AgentFilter } from '../agents/filter.js';
import { urlOf } from '../api/http.js';
import type { Actor } from '../api/resources.js';
import { reload, useList } from '../state/resource.js';
import { href, setQuery, useQuery } from '../state/router.js';
import { holds } from '../state/session.js';
import { useSettled } from '../state/time.js';
import { Who } from '../ui/actor.js';
import { Empty } from '../ui/feedback.js';
import { formatTime, sentence } from '../ui/format.js';
import { Input, Select } from '../ui/form.js';
import { Icon } from '../ui/icon.js';
import { PageHeader } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';
import { Json } from '../ui/values.js';

interface Entry {
  id: string;
  time: string;
  type: string;
  /** Absent when the gateway itself acted. */
  actor?: Actor;
  agentId?: string;
  taskId?: string;
  rootTaskId?: string;
  details?: Record<string, unknown>;
}

const TYPES: [string, string][] = [
  ['', 'Any event'],
  ['task', 'Tasks'],
  ['task.denied', 'Denials'],
  ['token', 'Tokens'],
  ['approval', 'Approvals'],
  ['agent', 'Agents'],
  ['key', 'Keys'],
  ['principal', 'Users'],
  ['browser', 'Sign-ins'],
  ['policy', 'Policies'],
];

const COLUMNS: Column<Entry>[] = [
  { title: 'Time', cell: ({ time }) => <time dateTime={time}>{formatTime(time)}</time> },
  { title: 'Event', cell: ({ type }) => <strong>{sentence(type.replace('.', ' '))}</strong> },
  {
    title: 'By',
    cell: ({ actor }) => (actor ? <Who id={actor.id} withId /> : <em>the gateway</em>),
  },
  { title: 'Subject', cell: subjectOf },
  {
    title: 'Details',
    kind: 'main',
    cell: (entry) => (
      <details>
        <summary>{summaryOf(entry) || 'Whole entry'}</summary>
        <Json value={entry} />
      </details>
    ),
  },
];

function subjectOf({ agentId, taskId, rootTaskId }: Entry) {
  if (!taskId) return agentId;
  return (
    <a href={href(['tasks', rootTaskId ?? taskId], { hop: taskId })}>
      Task{agentId && ` for ${agentId}`}
    </a>
  );
}

/** Ids come last, since the line is cut short and they say the least. */
function summaryOf({ details = {} }: Entry): string {
  const text = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));
  const label = (name: string) => sentence(name.replace(/[A-Z]/g, '_$&'));
  return Object.entries(details)
    .sort(([one], [other]) => Number(one.endsWith('Id')) - Number(other.endsWith('Id')))
    .map(([name, value]) => `${label(name)}: ${[value].flat().map(text).join(' ')}`)
    .join(' · ');
}

export function Audit() {
  const { type, agentId, actorId, taskId } = useQuery();
  const query = {
    type,
    agentId,
    actorId: useSettled(actorId?.trim()),
    taskId: useSettled(taskId?.trim()),
  };
  const readsAll = holds('read:audit');
  // A filter may read through much of the trail, so this page does not poll.
  const list = useList<Entry>(readsAll ? 'api/audit' : 'api/me/audit', query);
  const empty = (
    <Empty title="No entry matches">
      <a href={href(['audit'])}>Clear the filters</a>
    </Empty>
  );
  return (
    <>
      <PageHeader
        title="Audit trail"
        lead={
          readsAll
            ? 'Who was given what authority, and what came of it.'
            : 'What was done with your keys.'
        }
      >
        <button onClick={reload}>Refresh</button>
        {readsAll && (
          <a class="button" href={urlOf('api/audit/export', query)} download="audit.jsonl">
            <Icon name="download" />
            Export
          </a>
        )}
      </PageHeader>
      <div class="filters">
        <Select
          label="Event"
          value={type}
          options={TYPES}
          onChange={(type) => setQuery({ type })}
        />
        <AgentFilter />
        {readsAll && (
          <Input
            label="Actor id"
            type="search"
            placeholder="Anyone"
            value={actorId}
            onChange={(actorId) => setQuery({ actorId })}
          />
        )}
        <Input
          label="Task id"
          type="search"
          placeholder="Any task"
          value={taskId}
          onChange={(taskId) => setQuery({ taskId })}
        />
      </div>
      <div class="panel">
        <Table list={list} columns={COLUMNS} keyOf={(entry) => entry.id} empty={empty} />
      </div>
    </>
  );
}
