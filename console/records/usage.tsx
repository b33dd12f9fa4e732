import { AgentFilter } from '../agents/filter.js';
import { get } from '../api/http.js';
import { useResource } from '../state/resource.js';
import { href, setQuery, useQuery } from '../state/router.js';
import { Who } from '../ui/actor.js';
import { Empty } from '../ui/feedback.js';
import { formatMoney, plural } from '../ui/format.js';
import { Input, Select } from '../ui/form.js';
import { PageHeader } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';

interface Total {
  id: string;
  currency: string;
  tasks: number;
  units: string;
  amount?: string;
  unpricedTasks: number;
}

interface Report {
  by: 'provider' | 'consumer' | 'day';
  from: string;
  to: string;
  items: Total[];
}

const GROUPS = { provider: 'Agent', consumer: 'Consumer', day: 'Day' };

export function Usage() {
  const { by = 'provider', from, to, agentId } = useQuery();
  const query = { by, from, to, agentId };
  const load = () => get<Report>('api/usage', query);
  const { value: report, error } = useResource(JSON.stringify(query), load, {
    everyMs: 15_000,
    keep: true,
  });
  const empty = (
    <Empty title="No usage in this period">
      <p>A task is counted when it ends, if its agent’s manifest has a price.</p>
    </Empty>
  );
  return (
    <>
      <PageHeader
        title="Usage"
        lead="What tasks came to at their agents’ prices. The gateway moves no money."
      />
      <div class="filters">
        <Select
          label="Group by"
          value={by}
          options={Object.entries(GROUPS)}
          onChange={(by) => setQuery({ by })}
        />
        <AgentFilter />
        <Input
          label="From"
          type="date"
          value={from ?? report?.from}
          onChange={(from) => setQuery({ from })}
        />
        <Input
          label="To"
          type="date"
          value={to ?? report?.to}
          onChange={(to) => setQuery({ to })}
        />
      </div>
      <div class="panel">
        <Table
          list={{ value: report && ranked(report), error }}
          columns={report ? columnsOf(report) : []}
          keyOf={({ id, currency }) => `${id} ${currency}`}
          empty={empty}
        />
      </div>
    </>
  );
}

function ranked({ by, items }: Report): Total[] {
  if (by === 'day') return items;
  const amountOf = (total: Total) => Number(total.amount ?? 0);
  return items.toSorted(
    (a, b) => a.currency.localeCompare(b.currency) || amountOf(b) - amountOf(a),
  );
}

function columnsOf({ by, items }: Report): Column<Total>[] {
  const largest = new Map<string, number>();
  for (const { currency, amount = 0 } of items) {
    largest.set(currency, Math.max(largest.get(currency) ?? 0, Number(amount)));
  }
  const name = (id: string) =>
    by === 'provider' ? <a href={href(['agents', id])}>{id}</a> : <Who id={id} />;
  return [
    {
      title: GROUPS[by],
      kind: 'main',
      cell: ({ id, amount = '0', currency }) => (
        <div class="metered">
          <strong>{name(id)}</strong>
          <span
            class="meter"
            style={{ '--share': Number(amount) / (largest.get(currency) || 1) }}
          />
        </div>
      ),
    },
    { title: 'Tasks', kind: 'number', cell: (total) => total.tasks.toLocaleString('en') },
    { title: 'Units', kind: 'number', cell: (total) => total.units },
    {
      title: 'Amount',
      kind: 'number',
      cell: ({ amount, currency, unpricedTasks }) => (
        <>
          {amount !== undefined && <strong>{formatMoney({ amount, currency })}</strong>}
          {unpricedTasks > 0 && <div class="dim">{plural(unpricedTasks, 'task')} unpriced</div>}
        </>
      ),
    },
  ];
}
