import {
  CallToolRequestSchema,
  CompleteRequestSchema,
  ErrorCode,
  GetPromptRequestSchema,
  ReadResourceRequestSchema,
  InitializeRequestSchema,
  LATEST_PROTOCOL_VERSION,
  SUPPORTED_PROTOCOL_VERSIONS,
  type InitializeResult,
  type JSONRPCRequest,
} from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import { TaskState, type Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import type { Found } from '../../registry/catalogue.js';
import { discovered } from '../../registry/discovered.js';
import { IMPLEMENTATION } from '../../upstreams/bridge/implementation.js';
import { operationDraft, skillBehind, skillDraft, type Draft } from '../capabilities/input.js';
import { failureOf } from '../capabilities/outcome.js';
import { RpcError } from './errors.js';
import { newSessionId, type Exchange } from './exchange.js';
import { resourceContents } from './results.js';
import { TaskCall } from './task-call.js';
import { callTool, type McpParts } from './tool-call.js';

/** Answers one request. */
export async function answer(
  parts: McpParts,
  exchange: Exchange,
  request: JSONRPCRequest,
): Promise<unknown> {
  if (request.method === 'ping') return {};
  if (request.method === 'initialize') return initialize(exchange, request);
  // An agent whose server cannot be asked has no lists, and the error says why.
  if (exchange.home?.agent.protocol === 'mcp') {
    exchange.home = await discovered(parts.edge.refresher, exchange.home);
  }
  if (request.method === 'tools/call') {
    return callTool(parts, exchange, paramsOf(request, CallToolRequestSchema));
  }
  if (request.method === 'tools/list') return { tools: await parts.toolbox.list(exchange) };
  if (exchange.home) return answerForAgent(parts, { ...exchange, home: exchange.home }, request);
  throw unknownMethod(request);
}

function initialize(exchange: Exchange, request: JSONRPCRequest): InitializeResult {
  const { protocolVersion: asked, capabilities } = paramsOf(request, InitializeRequestSchema);
  exchange.startSession(newSessionId({ elicits: capabilities.elicitation?.form !== undefined }));
  const protocolVersion = SUPPORTED_PROTOCOL_VERSIONS.includes(asked)
    ? asked
    : LATEST_PROTOCOL_VERSION;
  const changing = { listChanged: true };
  if (!exchange.home) {
    return { protocolVersion, capabilities: { tools: changing }, serverInfo: IMPLEMENTATION };
  }
  const { id, profile, protocol } = exchange.home.agent;
  const completions = protocol === 'mcp' ? {} : undefined;
  return {
    protocolVersion,
    capabilities: { tools: changing, resources: changing, prompts: changing, completions },
    serverInfo: { name: id, title: profile.name, version: profile.version },
    instructions: profile.description,
  };
}

async function answerForAgent(
  { edge }: McpParts,
  exchange: Exchange & { home: Found },
  request: JSONRPCRequest,
): Promise<unknown> {
  const { agent } = exchange.home;
  const { resources = [], resourceTemplates = [], prompts = [] } = agent.profile;
  const run = async (draft: Draft): Promise<Part[]> => {
    const outcome = await new TaskCall(edge, exchange, exchange.home).send(draft);
    if (outcome.state !== TaskState.completed) throw failureOf(outcome);
    return outcome.parts;
  };

  switch (request.method) {
    case 'resources/list':
      return { resources: resources.map((resource) => ({ ...resource, skillId: undefined })) };
    case 'resources/templates/list':
      return { resourceTemplates };
    case 'prompts/list':
      return { prompts };
    case 'resources/read': {
      const { uri } = paramsOf(request, ReadResourceRequestSchema);
      const skill = skillBehind(
        agent,
        resources.find((resource) => resource.uri === uri),
      );
      const draft = skill
        ? skillDraft(agent, skill, {})
        : operationDraft(agent, { method: 'resources/read', uri });
      return { contents: resourceContents(await run(draft), uri) };
    }
    case 'prompts/get': {
      const { name, arguments: given } = paramsOf(request, GetPromptRequestSchema);
      if (!prompts.some((prompt) => prompt.name === name)) {
        throw new LegateError('invalid_request', 'The agent has no such prompt.');
      }
      const operation = { method: 'prompts/get', name, arguments: given } as const;
      return (await run(operationDraft(agent, operation)))[0]?.data;
    }
    case 'completion/complete': {
      if (agent.protocol !== 'mcp') break;
      const { ref, argument, context } = paramsOf(request, CompleteRequestSchema);
      const operation = { method: 'completion/complete', ref, argument, context } as const;
      return (await run(operationDraft(agent, operation)))[0]?.data;
    }
  }
  throw unknownMethod(request);
}

function paramsOf<Params>(request: JSONRPCRequest, schema: z.ZodType<{ params: Params }>): Params {
  const { data, error } = schema.safeParse(request);
  if (data) return data.params;
  const [issue] = error.issues;
  throw new RpcError(ErrorCode.InvalidParams, `${issue?.path.join('.')}: ${issue?.message}`);
}

function unknownMethod({ method }: JSONRPCRequest): RpcError {
  return new RpcError(ErrorCode.MethodNotFound, `Method not found: ${method.slice(0, 128)}`);
}
