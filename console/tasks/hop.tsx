import { useSettled } from '../state/time.js';
import { formatDuration, plural } from '../ui/format.js';
import { Icon } from '../ui/icon.js';
import { lineageOf, tasksOf, type Row } from './rows.js';
import type { Scale } from './scale.js';
import { costOf, lookOf, spanOf, StateBadge, warningOf } from './state.js';
import { useTokens } from './tokens.js';

const SHORT_SCOPES = new Map([
  ['execute:task', 'execute'],
  ['status:update', 'status'],
  ['delegate:task', 'delegate'],
]);
const SHOWN_SCOPES = 3;

interface HopProps {
  row: Row;
  scale: Scale;
  now: number;
  selectedId: string;
  onSelect: () => void;
  onToggle: () => void;
}

export const hopElementId = (taskId: string) => `hop-${taskId}`;

/** One task of the timeline. */
export function Hop({ row, scale, now, selectedId, onSelect, onToggle }: HopProps) {
  const { task, isOpen } = row;
  const { start, end } = spanOf(task, now);
  const lineage = lineageOf(row);
  const isBelowSelected = lineage.slice(0, -1).some((above) => above.task.id === selectedId);
  const warning = warningOf(task);
  const cost = costOf(task);
  const left = scale.percentAt(start);
  return (
    <div
      id={hopElementId(task.id)}
      class={`hop tone-${lookOf(task).tone}${isBelowSelected ? ' in-branch' : ''}`}
      role="treeitem"
      aria-level={row.depth + 1}
      aria-posinset={row.position}
      aria-setsize={row.siblings}
      aria-expanded={isOpen}
      aria-selected={task.id === selectedId}
      onClick={onSelect}
    >
      <div class="hop-agent">
        {lineage.map(({ position, siblings }, depth) => (
          <span key={depth} class={position < siblings ? 'guide continues' : 'guide'} />
        ))}
        <span class={isOpen === undefined ? 'node leaf' : 'node'} onClick={onToggle}>
          {isOpen !== undefined && <Icon name="chevron" />}
        </span>
        <div class="hop-name">
          <div>
            <strong>{task.agentId}</strong>
            {isOpen === false && <span class="count">+{tasksOf(task).length - 1}</span>}
          </div>
          <div class={warning ? 'hop-warning' : 'dim'} title={task.description}>
            {warning ?? task.description ?? task.skillId}
          </div>
        </div>
      </div>
      <div class="hop-state">
        <StateBadge task={task} />
      </div>
      <Scopes row={row} />
      <div class="hop-tokens">
        {task.status === 'assigned' ? <TokenCount taskId={task.id} /> : <Nothing />}
      </div>
      <div class="hop-cost">{cost ?? <Nothing />}</div>
      <div class="hop-track">
        <span class="bar" style={{ left: `${left}%`, width: `${scale.percentAt(end) - left}%` }}>
          <span class="bar-label">{formatDuration(end - start)}</span>
        </span>
      </div>
    </div>
  );
}

function Nothing() {
  return (
    <span class="nothing" aria-hidden="true">
      –
    </span>
  );
}

/** What the parent held and this task does not is struck out: authority narrows down the tree. */
function Scopes({ row }: { row: Row }) {
  const held = row.task.scopes;
  const inherited = [...new Set([...(row.parent?.task.scopes ?? []), ...held])];
  const scopes = inherited.length > SHOWN_SCOPES ? held : inherited;
  const shown = scopes.slice(0, scopes.length > SHOWN_SCOPES ? SHOWN_SCOPES - 1 : SHOWN_SCOPES);
  return (
    <div class="hop-scopes" title={held.join(' ')}>
      {shown.map((scope) => (
        <span key={scope} class={held.includes(scope) ? 'chip' : 'chip dropped'}>
          {!held.includes(scope) && <span class="unseen">without </span>}
          {SHORT_SCOPES.get(scope) ?? scope}
        </span>
      ))}
      {scopes.length > shown.length && <span class="chip">+{scopes.length - shown.length}</span>}
    </div>
  );
}

function TokenCount({ taskId }: { taskId: string }) {
  // A row that is only scrolled past asks for nothing.
  return useSettled(true, 150, false) ? <ActiveTokens taskId={taskId} /> : null;
}

function ActiveTokens({ taskId }: { taskId: string }) {
  const count = useTokens(taskId).value?.items.length;
  if (!count) return <Nothing />;
  return (
    <span class="token-count" role="img" aria-label={plural(count, 'active token')}>
      <Icon name="key" />
      {count}
    </span>
  );
}
