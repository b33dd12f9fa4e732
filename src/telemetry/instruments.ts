export type Labels = Record<string, string | number>;

export interface Sample {
  /** Set when it differs from the metric's name, as a histogram's `_bucket` does. */
  metricName?: string;
  labels: Labels;
  value: number;
}

/** A metric in the form that prom-client's registry renders. */
export interface Instrument {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  samples(): Sample[] | Promise<Sample[]>;
}

interface Description {
  name: string;
  help: string;
  labels?: string[];
}

type LabelValues = (string | number)[];

interface Branch<Cell> {
  next: Map<string | number, Branch<Cell>>;
  cell?: Cell;
}

/** One cell for each combination of label values, found without building a key. */
class Series<Cell> {
  readonly all: { labels: Labels; cell: Cell }[] = [];
  readonly #root: Branch<Cell> = { next: new Map() };
  readonly #names: string[];
  readonly #create: () => Cell;

  constructor(names: string[] | undefined, create: () => Cell) {
    this.#names = names ?? [];
    this.#create = create;
    if (!names) this.at([]);
  }

  at(values: LabelValues): Cell {
    let branch = this.#root;
    for (const value of values) {
      let next = branch.next.get(value);
      if (!next) branch.next.set(value, (next = { next: new Map() }));
      branch = next;
    }
    if (branch.cell) return branch.cell;
    const labels = Object.fromEntries(this.#names.map((name, at) => [name, values[at] ?? '']));
    branch.cell = this.#create();
    this.all.push({ labels, cell: branch.cell });
    return branch.cell;
  }
}

export interface Counter {
  add(labels?: LabelValues, amount?: number): void;
}

export interface Histogram {
  observe(labels: LabelValues, durationMs: number): void;
}

/** The gateway's metrics as plain numbers, so that counting needs no library to be loaded. */
export class Instruments {
  readonly all: Instrument[] = [];

  counter({ name, help, labels }: Description): Counter {
    const series = new Series(labels, () => ({ value: 0 }));
    const samples = () => series.all.map(({ labels, cell }) => ({ labels, value: cell.value }));
    this.all.push({ name, help, type: 'counter', samples });
    return {
      add(values = [], amount = 1) {
        series.at(values).value += amount;
      },
    };
  }

  /** Takes milliseconds and publishes seconds, the unit of `bounds` too. */
  histogram({ name, help, labels }: Description, bounds: number[]): Histogram {
    const series = new Series(labels, () => ({
      sum: 0,
      buckets: [...bounds, Infinity].map((bound) => ({ bound, count: 0 })),
    }));
    const samples = () =>
      series.all.flatMap(({ labels, cell }) => {
        let total = 0;
        const buckets = cell.buckets.map(({ bound, count }) => ({
          metricName: `${name}_bucket`,
          labels: { ...labels, le: bound === Infinity ? '+Inf' : bound },
          value: (total += count),
        }));
        return [
          ...buckets,
          { metricName: `${name}_sum`, labels, value: cell.sum },
          { metricName: `${name}_count`, labels, value: total },
        ];
      });
    this.all.push({ name, help, type: 'histogram', samples });
    return {
      observe(values, durationMs) {
        const seconds = durationMs / 1000;
        const cell = series.at(values);
        const bucket = cell.buckets.find(({ bound }) => seconds <= bound);
        if (!bucket) return;
        bucket.count += 1;
        cell.sum += seconds;
      },
    };
  }

  /** A value that is read at each scrape. It is left out when `read` gives `undefined`. */
  reading(
    about: Pick<Instrument, 'name' | 'help'> & { type?: 'counter' },
    read: () => number | undefined | Promise<number | undefined>,
  ): void {
    const samples = async () => {
      const value = await read();
      return value === undefined ? [] : [{ labels: {}, value }];
    };
    this.all.push({ type: 'gauge', ...about, samples });
  }
}

/** Lets the first `max` values through as they are, and gives all later ones one shared label. */
export function boundedLabel(max: number): (value: string) => string {
  const known = new Set<string>();
  return (value) => {
    if (known.size < max) known.add(value);
    return known.has(value) ? value : '(other)';
  };
}
