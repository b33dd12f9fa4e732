import type { Command } from 'commander';
import type { RequestOptions } from '../client/transport.js';
import { count } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { note, printTable, show } from './output.js';

export interface ListOptions extends ConnectionOptions {
  limit: number;
  all?: boolean;
}

export interface Listing<Item> {
  path: string;
  query?: RequestOptions['query'];
  columns: Record<string, (item: Item) => string | undefined>;
  /** What to say when there is nothing to list. */
  empty: string;
}

export function listCommand(parent: Command, usage = 'list'): Command {
  return clientCommand(parent, usage)
    .option('--limit <count>', 'show at most this many', count, 50)
    .option('--all', 'show every one');
}

/** Prints a list route as a table, or as a JSON array, following its pages. */
export async function printList<Item>(options: ListOptions, listing: Listing<Item>): Promise<void> {
  const items: Item[] = [];
  let hasMore = false;
  for await (const item of connect(options).paginate<Item>(listing.path, listing.query)) {
    hasMore = !options.all && items.length === options.limit;
    if (hasMore) break;
    items.push(item);
  }
  show(options, items, () => {
    if (items.length === 0) return note(listing.empty);
    const cells = Object.values(listing.columns);
    const rows = items.map((item) => cells.map((cell) => cell(item)));
    printTable([Object.keys(listing.columns), ...rows]);
  });
  if (hasMore) note(`There are more than ${options.limit}; add --all to see them.`);
}
