import { isDeepStrictEqual } from 'node:util';
import { LegateError } from './errors.js';

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** True when `value` nests more than `maxDepth` objects and arrays. */
export function isDeeperThan(value: unknown, maxDepth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (maxDepth === 0) return true;
  const children: unknown[] = Array.isArray(value) ? value : Object.values(value);
  return children.some((child) => isDeeperThan(child, maxDepth - 1));
}

/** Parses JSON from outside, so that nothing later overflows the stack on it. */
export function parseJson(text: string, maxDepth: number): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text.startsWith('\uFEFF') ? text.slice(1) : text);
  } catch (error) {
    // The parser's own message may quote the text, and with it a secret.
    const position = /at position \d+/.exec(String(error))?.[0];
    const message = `The body is not valid JSON${position ? ` (${position})` : ''}.`;
    throw new LegateError('malformed_json', message);
  }
  if (isDeeperThan(value, maxDepth)) {
    throw new LegateError(
      'limit_exceeded',
      `The JSON nests deeper than maxJsonDepth (${maxDepth}).`,
      {
        details: { limit: 'maxJsonDepth', max: maxDepth },
      },
    );
  }
  return value;
}

/** Whether two values mean the same as JSON, whatever the order of their keys. */
export function sameJson(left: unknown, right: unknown): boolean {
  const [one, other] = [JSON.stringify(left ?? null), JSON.stringify(right ?? null)];
  if (one.length !== other.length) return false;
  return one === other || isDeepStrictEqual(JSON.parse(one), JSON.parse(other));
}
