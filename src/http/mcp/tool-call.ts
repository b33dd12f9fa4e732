import { ErrorCode, type CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import { hasCode, LegateError } from '../../errors.js';
import { merged } from '../../merged.js';
import { assertVisible } from '../../tasks/access.js';
import { taskNotFound } from '../../tasks/journal.js';
import { invalidField } from '../../validation.js';
import { partOf, skillDraft } from '../capabilities/input.js';
import type { Edge } from '../json-route.js';
import { outputSchemaOf, wrapsInput } from './definition.js';
import { RpcError } from './errors.js';
import type { Exchange } from './exchange.js';
import {
  CALL_TOOL,
  checkCall,
  checkResume,
  checkSearch,
  RESUME_TOOL,
  SEARCH_TOOL,
} from './own-tools.js';
import { errorResult, toolResult } from './results.js';
import { TaskCall } from './task-call.js';
import type { Toolbox } from './toolbox.js';

export interface McpParts {
  edge: Edge;
  toolbox: Toolbox;
}

interface ToolCall {
  name: string;
  arguments?: Record<string, unknown>;
}

/** Whatever the caller or the provider did wrong is a result, so that the model can read it. */
export async function callTool(
  parts: McpParts,
  exchange: Exchange,
  call: ToolCall,
): Promise<CallToolResult> {
  try {
    const result = await dispatch(parts, exchange, call);
    if (result) return result;
  } catch (error) {
    if (!(error instanceof LegateError) || error.fault === 'gateway') throw error;
    exchange.note(error);
    return errorResult(error);
  }
  throw new RpcError(ErrorCode.InvalidParams, unknownTool(call.name));
}

async function dispatch(parts: McpParts, exchange: Exchange, call: ToolCall) {
  const given = call.arguments ?? {};
  switch (call.name) {
    case RESUME_TOOL.name:
      return resume(parts.edge, exchange, checkResume(given));
    case SEARCH_TOOL.name: {
      const found = { tools: await parts.toolbox.search(exchange, checkSearch(given)) };
      const text = JSON.stringify(found);
      return { content: [{ type: 'text' as const, text }], structuredContent: found };
    }
    case CALL_TOOL.name: {
      const inner = checkCall(given);
      const result = await runSkill(parts, exchange, { ...inner, isListed: false });
      return result ?? errorResult(new LegateError('not_found', unknownTool(inner.name)));
    }
    default:
      return runSkill(parts, exchange, merged(call, { isListed: true }));
  }
}

async function runSkill(
  { edge, toolbox }: McpParts,
  exchange: Exchange,
  { name, arguments: given = {}, isListed }: ToolCall & { isListed: boolean },
): Promise<CallToolResult | undefined> {
  const tool = await toolbox.find(exchange, name);
  if (!tool) return undefined;
  const { found, skill } = tool;
  const input = wrapsInput(skill) ? given.input : given;
  if (input === undefined || input === null) throw invalidField('input', 'is required');
  const draft = skillDraft(found.agent, skill, input);
  const outcome = await new TaskCall(edge, exchange, found).send(draft);
  return toolResult(outcome, isListed && outputSchemaOf(found.agent, skill) !== undefined);
}

async function resume(
  edge: Edge,
  exchange: Exchange,
  { taskId, answer, data, cancel }: ReturnType<typeof checkResume>,
): Promise<CallToolResult> {
  const { caller, home } = exchange;
  const { provider } = assertVisible(caller, await edge.journal.read(taskId)).value;
  const found =
    home ??
    (await edge.catalogue.findFor(caller, provider.id).catch((error: unknown) => {
      throw hasCode(error, 'agent_not_found') ? taskNotFound() : error;
    }));
  const call = new TaskCall(edge, exchange, found);
  if (cancel) return { ...toolResult(await call.cancel(taskId), false), isError: false };
  const parts = [answer, data].filter((given) => given !== undefined).map(partOf);
  return toolResult(
    await (parts.length > 0 ? call.send({ taskId, parts }) : call.rejoin(taskId)),
    false,
  );
}

function unknownTool(name: string): string {
  return `Unknown tool: ${name.slice(0, 128)}`;
}
