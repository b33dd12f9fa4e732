import type { Task } from '../../src/a2a/model.js';

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export function textsOf(task: Task): (string | undefined)[] {
  return (task.artifacts ?? []).flatMap(({ parts }) => parts.map(({ text }) => text));
}

/** The message of the error with which a call fails. */
export function failureOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => Promise.reject(new Error('The call was expected to fail.')),
    (error: Error) => error.message,
  );
}
