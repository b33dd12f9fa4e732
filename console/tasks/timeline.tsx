import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { TaskTree } from '../api/resources.js';
import { TICK_MS, useNow } from '../state/time.js';
import { formatDuration } from '../ui/format.js';
import { Hop, hopElementId } from './hop.js';
import { rowsOf, tasksOf, type Row } from './rows.js';
import { Scale } from './scale.js';
import { isLive, spanOf } from './state.js';

const ROW_PX = 48;
const VISIBLE_ROWS = 9;
const SPARE_ROWS = 4;

interface TimelineProps {
  tree: TaskTree;
  selectedId: string;
  onSelect: (taskId: string) => void;
}

/** A delegation tree against time. Only the rows in view exist, so its size costs nothing. */
export function Timeline({ tree, selectedId, onSelect }: TimelineProps) {
  const viewport = useRef<HTMLDivElement>(null);
  const [closed, setClosed] = useState<ReadonlySet<string>>(new Set());
  const [topRow, setTopRow] = useState(0);
  const rows = useMemo(() => rowsOf(tree, closed), [tree, closed]);
  const lastEnd = useMemo(
    () => Math.max(...tasksOf(tree).map((task) => spanOf(task, 0).end)),
    [tree],
  );
  const now = useNow(isLive(tree) ? TICK_MS : undefined);
  const scale = new Scale(Date.parse(tree.createdAt), Math.max(lastEnd, spanOf(tree, now).end));
  const selected = rows.findIndex((row) => row.task.id === selectedId);

  function reveal(index: number) {
    const element = viewport.current;
    if (!element || index < 0) return;
    const lowest = (index + 1) * ROW_PX - element.clientHeight;
    element.scrollTop = Math.min(index * ROW_PX, Math.max(element.scrollTop, lowest));
  }
  useLayoutEffect(() => reveal(selected), [selectedId]);

  function toggle({ task, isOpen }: Row) {
    if (isOpen === undefined) return;
    const next = new Set(closed);
    if (!next.delete(task.id)) next.add(task.id);
    setClosed(next);
  }

  function onKeyDown(event: KeyboardEvent) {
    const row = rows[selected];
    const move = (index: number) => {
      const target = rows[Math.max(0, Math.min(rows.length - 1, index))];
      if (target) onSelect(target.task.id);
    };
    const keys: Record<string, (() => unknown) | undefined> = {
      ArrowDown: () => move(selected + 1),
      ArrowUp: () => move(selected - 1),
      PageDown: () => move(selected + VISIBLE_ROWS),
      PageUp: () => move(selected - VISIBLE_ROWS),
      Home: () => move(0),
      End: () => move(rows.length),
      ArrowRight: () => row && (row.isOpen ? move(selected + 1) : toggle(row)),
      ArrowLeft: () => (row?.isOpen ? toggle(row) : row?.parent && onSelect(row.parent.task.id)),
    };
    const act = event.altKey || event.metaKey ? undefined : keys[event.key];
    if (!act) return;
    event.preventDefault();
    act();
  }

  const first = Math.max(0, Math.min(topRow, rows.length - VISIBLE_ROWS) - SPARE_ROWS);
  const shown = rows.slice(first, first + VISIBLE_ROWS + 2 * SPARE_ROWS);
  const isSelectedShown = shown.some((row) => row.task.id === selectedId);
  const sizes = { '--row': `${ROW_PX}px`, '--rows': VISIBLE_ROWS, '--steps': scale.steps };
  return (
    <div class={rows.length > VISIBLE_ROWS ? 'timeline scrolls' : 'timeline'} style={sizes}>
      <Axis scale={scale} />
      <div
        ref={viewport}
        class="hops"
        role="tree"
        aria-label="Delegation timeline"
        aria-activedescendant={isSelectedShown ? hopElementId(selectedId) : undefined}
        tabIndex={0}
        onKeyDown={onKeyDown}
        onScroll={(event) => setTopRow(Math.floor(event.currentTarget.scrollTop / ROW_PX))}
      >
        <div style={{ height: `${rows.length * ROW_PX}px`, paddingTop: `${first * ROW_PX}px` }}>
          {shown.map((row) => (
            <Hop
              key={row.task.id}
              row={row}
              scale={scale}
              now={now}
              selectedId={selectedId}
              onSelect={() => onSelect(row.task.id)}
              onToggle={() => toggle(row)}
            />
          ))}
        </div>
      </div>
    </div>
  );
}

function Axis({ scale }: { scale: Scale }) {
  const marks = Array.from({ length: scale.steps + 1 }, (_, step) => step);
  const label = (step: number) => formatDuration(step * scale.stepMs).replace('.0 ', ' ');
  return (
    <div class="axis" aria-hidden="true">
      <div class="hop-agent">Agent</div>
      <div class="hop-state">State</div>
      <div class="hop-scopes">Scopes</div>
      <div class="hop-tokens">Tokens</div>
      <div class="hop-cost">Cost</div>
      <div class="hop-track">
        {marks.map((step) => (
          <span key={step} style={{ left: `${(step / scale.steps) * 100}%` }}>
            {step === 0 ? '0' : label(step)}
          </span>
        ))}
      </div>
    </div>
  );
}
