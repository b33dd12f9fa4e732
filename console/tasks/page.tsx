import { useMemo, useState } from 'preact/hooks';
import { get, path } from '../api/http.js';
import type { TaskTree, TreeUsage } from '../api/resources.js';
import { useGet, useResource } from '../state/resource.js';
import { href, setQuery, useQuery } from '../state/router.js';
import { holds } from '../state/session.js';
import { Chain } from '../ui/actor.js';
import { Loaded } from '../ui/feedback.js';
import { formatMoney, plural } from '../ui/format.js';
import { Checkbox } from '../ui/form.js';
import { Facts, PageHeader, Panel } from '../ui/layout.js';
import { Cancel } from './actions.js';
import { Inspector } from './inspector.js';
import { Duration } from './list.js';
import { prune, tasksOf } from './rows.js';
import { isLive, lookOf, seesRootOf, StateBadge, titleOf, warningOf } from './state.js';
import { Timeline } from './timeline.js';

/** A smaller tree is taken in at a glance, and needs no search. */
const SEARCHABLE_SIZE = 10;

/** A tree that is over still changes while its providers are told to stop, or it awaits a review. */
function pollMs(tree: TaskTree): number | undefined {
  const tasks = tasksOf(tree);
  if (tasks.some((task) => isLive(task) || task.cancelNotice?.status === 'pending')) return 750;
  return tasks.some((task) => task.status === 'pending_review') ? 5000 : undefined;
}

export function TaskPage({ id }: { id: string }) {
  const tree = useGet<TaskTree>(path`api/tasks/${id}/tree`, { everyMs: pollMs });
  return <Loaded resource={tree}>{(loaded) => <Delegation tree={loaded} />}</Loaded>;
}

function Delegation({ tree }: { tree: TaskTree }) {
  const { hop } = useQuery();
  const [search, setSearch] = useState('');
  const [isLiveOnly, setLiveOnly] = useState(false);
  const tasks = useMemo(() => tasksOf(tree), [tree]);
  const shown = useMemo(() => {
    const words = search.toLowerCase().split(/\s+/);
    return prune(tree, (task) => {
      const text = [task.id, task.agentId, task.description, lookOf(task).label, warningOf(task)];
      const haystack = text.join(' ').toLowerCase();
      return (!isLiveOnly || isLive(task)) && words.every((word) => haystack.includes(word));
    });
  }, [tree, search, isLiveOnly]);

  const running = tasks.filter(isLive).length;
  const usage = useUsage(tree, tasks.length, running);
  const selected = tasks.find((task) => task.id === hop) ?? tree;
  const trail = [{ label: 'Tasks', href: href(['tasks']) }];
  if (tree.parentTaskId && seesRootOf(tree)) {
    trail.push({ label: 'Whole tree', href: href(['tasks', tree.rootTaskId], { hop: tree.id }) });
  }

  const summary = {
    'On behalf of': <Chain actors={tree.actorChain} />,
    Duration: <Duration task={tree} />,
    Tasks: `${tasks.length.toLocaleString('en')}${running > 0 ? ` (${running.toLocaleString('en')} live)` : ''}`,
    [running > 0 ? 'Cost so far' : 'Cost']: usage?.totals.map(formatMoney).join(' + '),
    'Budget left':
      usage?.budget && formatMoney({ ...usage.budget, amount: usage.budget.remaining }),
  };
  const finder = tasks.length >= SEARCHABLE_SIZE && (
    <>
      <Checkbox label="Hide finished" checked={isLiveOnly} onChange={setLiveOnly} />
      <input
        type="search"
        aria-label="Find in the tree"
        placeholder={`Find among ${plural(tasks.length, 'task')}`}
        value={search}
        onInput={(event) => setSearch(event.currentTarget.value)}
      />
    </>
  );
  return (
    <>
      <PageHeader
        title={titleOf(tree)}
        trail={trail}
        badge={<StateBadge task={tree} />}
        lead={<Facts class="summary" facts={summary} />}
      >
        {holds('read:audit') && (
          <a class="button" href={href(['audit'], { taskId: tree.id })}>
            Audit trail
          </a>
        )}
        <Cancel task={tree} label="Cancel task" />
      </PageHeader>
      <Panel title="Delegation" aside={finder} flush>
        <Timeline
          tree={shown}
          selectedId={selected.id}
          onSelect={(taskId) => setQuery({ hop: taskId })}
        />
      </Panel>
      <Inspector task={selected} isTop={selected === tree} />
    </>
  );
}

/** Charges change only when a task starts or ends, so they are read again only then. */
function useUsage(tree: TaskTree, size: number, running: number): TreeUsage | undefined {
  const route = path`api/tasks/${tree.id}/usage`;
  const key = `${route} ${size} ${running} ${tree.status}`;
  return useResource(key, () => get<TreeUsage>(route), { keep: true }).value;
}
