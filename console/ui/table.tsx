import type { ComponentChildren } from 'preact';
import type { List } from '../state/resource.js';
import { Loaded } from './feedback.js';

export interface Column<Item> {
  title: string;
  cell: (item: Item) => ComponentChildren;
  /** `main` takes the spare width, `number` aligns right, and `action` has no visible title. */
  kind?: 'main' | 'number' | 'action';
}

interface ListProps<Item> {
  list: List<Item>;
  empty: ComponentChildren;
}

/** A list with its loading, error and empty states, and the way to its next page. */
export function Paged<Item>(
  props: ListProps<Item> & { children: (items: Item[]) => ComponentChildren },
) {
  const { showMore } = props.list;
  return (
    <Loaded resource={props.list}>
      {(items) => (
        <>
          {items.length > 0 ? props.children(items) : !showMore && props.empty}
          {showMore && (
            <div class="more">
              <button onClick={showMore}>
                {items.length > 0 ? 'Show more' : 'No match so far. Search further'}
              </button>
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}

export function Table<Item>(
  props: ListProps<Item> & { columns: Column<Item>[]; keyOf: (item: Item) => string },
) {
  const { columns, keyOf } = props;
  return (
    <Paged list={props.list} empty={props.empty}>
      {(items) => (
        <table class="table">
          <thead>
            <tr>
              {columns.map(({ title, kind }) => (
                <th key={title} scope="col" class={kind}>
                  <span>{title}</span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {items.map((item) => (
              <tr key={keyOf(item)}>
                {columns.map(({ title, kind, cell }) => (
                  <td key={title} class={kind} data-title={title}>
                    {cell(item)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Paged>
  );
}
