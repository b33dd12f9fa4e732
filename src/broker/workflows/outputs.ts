import type { Part } from '../../a2a/model.js';
import { isDeeperThan, isObject } from '../../json.js';
import type { Agent } from '../../registry/agent.js';
import type { History } from '../../tasks/journal.js';
import { Snapshot } from '../../tasks/snapshot.js';
import { partsOfResult } from '../../upstreams/bridge/artifacts.js';
import { jsonIn, textOf } from '../../upstreams/bridge/invocation.js';

/** What a finished step produced: its artifacts, or without any its last message. */
export function outputOf({ value, events }: History, protocol: Agent['protocol'] = 'a2a'): Part[] {
  const { artifacts, status } = new Snapshot(value, events).toTask({ historyLength: 0 });
  if (artifacts) return partsOfResult(artifacts, protocol);
  const reply = events.findLast((event) => event.type === 'reply');
  return (reply ?? status).message?.parts ?? [];
}

/** One data part with the named fields alone, or `undefined` if the output has no fields at all. */
export function project(output: Part[], names: string[], maxDepth: number): Part[] | undefined {
  const fields = names.length > 0 ? fieldsOf(output, maxDepth) : {};
  if (!fields) return undefined;
  const kept = Object.entries(fields).filter(([name]) => names.includes(name));
  return [{ data: Object.fromEntries(kept) }];
}

/** One data part with each branch's output under its name, and then the branches' files. */
export function gather(branches: { name: string; output: Part[] }[]): Part[] {
  const values = branches.map(({ name, output }) => [name, valueOf(output)] as const);
  const files = branches.flatMap(({ name, output }) =>
    output
      .filter((part) => part.raw !== undefined || part.url !== undefined)
      .map((part) => ({ ...part, metadata: { ...part.metadata, step: name } })),
  );
  return [{ data: Object.fromEntries(values) }, ...files];
}

function valueOf(output: Part[]): unknown {
  const data = dataOf(output);
  if (data.length === 0) return textOf(output);
  return data.length === 1 ? data[0] : data;
}

/** The fields of the data parts, or else of a text that is a JSON object. */
function fieldsOf(output: Part[], maxDepth: number): Record<string, unknown> | undefined {
  const objects = dataOf(output).filter(isObject);
  if (objects.length > 0) return Object.fromEntries(objects.flatMap((one) => Object.entries(one)));
  const json = jsonIn(textOf(output));
  return isObject(json) && !isDeeperThan(json, maxDepth) ? json : undefined;
}

function dataOf(output: Part[]): unknown[] {
  return output.map((part) => part.data).filter((data) => data !== undefined);
}
