import {
  AnnotationsSchema,
  type CallToolResult,
  type ContentBlock,
  type ReadResourceResult,
} from '@modelcontextprotocol/sdk/types.js';
import { isFinal, stateInWords, TaskState, type Part } from '../../a2a/model.js';
import type { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import { STRUCTURED } from '../../upstreams/mcp/content.js';
import type { Outcome } from '../capabilities/outcome.js';
import { encodeSegment } from '../capabilities/uri.js';
import { RESUME_TOOL } from './own-tools.js';

const TASK_KEY = 'legate/task';
const ERROR_KEY = 'legate/error';

/**
 * A call's outcome as a tool's result. `promisesOutput` says that the tool lists an output schema,
 * and a client then takes nothing else from it unless it is marked as an error.
 */
export function toolResult(outcome: Outcome, promisesOutput: boolean): CallToolResult {
  const { taskId, parts } = outcome;
  const state = stateInWords(outcome.state);
  const _meta = taskId ? { [TASK_KEY]: { id: taskId, state } } : undefined;
  const content = contentOf(parts);
  if (outcome.state === TaskState.completed) {
    const data = parts.filter((part) => isObject(part.data));
    const structuredContent =
      data.length === 1 ? (data[0]?.data as Record<string, unknown>) : undefined;
    return { content, structuredContent, _meta };
  }
  if (isFinal(outcome.state)) {
    if (content.length === 0) content.push({ type: 'text', text: `The task is ${state}.` });
    return { content, isError: true, _meta };
  }
  const next =
    outcome.state === TaskState.inputRequired
      ? 'The agent needs an answer. Give it to'
      : `The task is not finished (${state}). Fetch its result later with`;
  content.push({ type: 'text', text: `${next} ${RESUME_TOOL.name}, with taskId "${taskId}".` });
  if (promisesOutput) return { content, isError: true, _meta };
  return { content, structuredContent: { taskId, state }, _meta };
}

/** A refusal that the model can read, and act on. */
export function errorResult(error: LegateError): CallToolResult {
  const { code, message, details, retryAfterSeconds } = error;
  return {
    content: [{ type: 'text', text: message }],
    isError: true,
    _meta: { [ERROR_KEY]: { ...details, code, retryAfterSeconds } },
  };
}

export function resourceContents(parts: Part[], uri: string): ReadResourceResult['contents'] {
  return withoutRepeats(parts).map((part) => contentsOf(part, uri));
}

function contentOf(parts: Part[]): ContentBlock[] {
  return withoutRepeats(parts).map((part) => {
    const block = blockOf(part);
    const given = part.metadata?.annotations;
    return given ? { ...block, annotations: AnnotationsSchema.safeParse(given).data } : block;
  });
}

/** An MCP server's structured content is already said by the blocks beside it. */
function withoutRepeats(parts: Part[]): Part[] {
  return parts.length > 1 ? parts.filter((part) => !part.metadata?.[STRUCTURED]) : parts;
}

function blockOf(part: Part): ContentBlock {
  const { text, raw, url, mediaType: mimeType, filename, metadata = {} } = part;
  if (url !== undefined) {
    const [title, description] = [metadata.title, metadata.description].map(stringOrNothing);
    return { type: 'resource_link', uri: url, name: filename ?? url, mimeType, title, description };
  }
  const isResource = typeof metadata.uri === 'string';
  if (raw === undefined && !isResource) {
    return { type: 'text', text: text ?? JSON.stringify(part.data) };
  }
  const kind = mimeType?.split('/')[0];
  if (raw !== undefined && mimeType && !isResource && (kind === 'image' || kind === 'audio')) {
    return { type: kind, data: standardBase64(raw), mimeType };
  }
  const name = encodeSegment(filename ?? 'file');
  return { type: 'resource', resource: contentsOf(part, `attachment:///${name}`) };
}

function contentsOf(part: Part, defaultUri: string): ReadResourceResult['contents'][number] {
  const { text, raw, url, data, mediaType } = part;
  const uri = stringOrNothing(part.metadata?.uri) ?? defaultUri;
  if (raw !== undefined) return { uri, mimeType: mediaType, blob: standardBase64(raw) };
  if (url !== undefined) return { uri, mimeType: 'text/uri-list', text: url };
  if (text !== undefined) return { uri, mimeType: mediaType, text };
  return { uri, mimeType: mediaType ?? 'application/json', text: JSON.stringify(data) };
}

/** A2A also allows the URL-safe alphabet, which MCP does not. */
function standardBase64(raw: string): string {
  const isStandard = raw.length % 4 === 0 && !/[-_]/.test(raw);
  return isStandard ? raw : Buffer.from(raw, 'base64').toString('base64');
}

function stringOrNothing(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}
