import {
  CallToolResultSchema,
  CompleteResultSchema,
  GetPromptResultSchema,
  ReadResourceResultSchema,
} from '@modelcontextprotocol/sdk/types.js';
import type { Message, Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { isObject } from '../../json.js';
import type { McpAddress, Profile, Skill } from '../../manifests/profile.js';
import { merged } from '../../merged.js';
import { chooseSkill, jsonIn, skillInput } from '../bridge/invocation.js';
import { operationToRun, type Operation } from '../bridge/operation.js';
import type { Call } from '../upstream.js';
import { serverOfResource, toolNameOf, type Link, type SkillRoute } from './catalog.js';
import { resourcePart, resultParts, structuredPart } from './content.js';
import type { Requester } from './pending.js';
import type { Session } from './session.js';

export interface Outcome {
  parts: Part[];
  failed?: boolean;
}

/** The MCP request that a message stands for. */
export interface Job extends Pick<SkillRoute, 'server' | 'tool' | 'repeatable'> {
  run(session: Session, requester: Requester): Promise<Outcome>;
}

export interface Offerings {
  profile: Profile;
  /** Absent when the servers could not be asked. */
  link: Link | undefined;
  mapping: McpAddress | undefined;
}

export async function jobFor(message: Message, call: Call, offerings: Offerings): Promise<Job> {
  const operation = operationToRun(message, call);
  if (operation?.method === 'resources/read') return resourceJob(operation.uri, offerings);
  if (operation?.method === 'prompts/get') return promptJob(operation, offerings);
  if (operation) return completionJob(operation, offerings);

  const { profile, link, mapping } = offerings;
  const skill = chooseSkill(profile.skills, call.skillId ?? message.metadata?.skillId);
  const input = await skillInput(message, skill);
  if (!isObject(input)) {
    throw new LegateError('invalid_request', `The input of ${skill.id} must be an object.`);
  }
  const route = link?.skills.find(({ skillId }) => skillId === skill.id);
  if (route?.uri !== undefined) {
    const { uri } = route;
    return {
      ...route,
      run: async (session, requester) => ({ parts: withData(await read(uri, session, requester)) }),
    };
  }
  const tool = route?.tool ?? toolNameOf(skill, mapping);
  return toolJob(skill, merged(route, { skillId: skill.id, tool }), input);
}

function toolJob(
  skill: Skill,
  route: SkillRoute & { tool: string },
  input: Record<string, unknown>,
): Job {
  return {
    server: route.server,
    tool: route.tool,
    repeatable: route.repeatable,
    async run(session, requester) {
      const task = route.asTask ? { task: {} } : undefined;
      const params = { name: route.tool, arguments: input, ...task };
      const request = { method: 'tools/call', params } as const;
      const result = await session.request(request, CallToolResultSchema, requester);
      const parts = resultParts(result);
      if (result.isError) return { parts, failed: true };
      return { parts: skill.outputSchema ? withData(parts) : parts };
    },
  };
}

/** Servers from before structured content give their output as JSON in a text. */
function withData(parts: Part[]): Part[] {
  const data = parts.length === 1 ? jsonIn(parts[0]?.text ?? '') : undefined;
  return data ? [...parts, structuredPart(data)] : parts;
}

function resourceJob(uri: string, { profile, link, mapping }: Offerings): Job {
  const listed = profile.resources?.find((resource) => resource.uri === uri);
  if (!listed && mapping?.resources?.length) {
    throw new LegateError('not_found', 'The agent has no such resource.');
  }
  if (listed?.skillId) {
    // Read directly, it would escape the skill's limits and its approval.
    const message = `This resource is read through the skill ${listed.skillId}.`;
    throw new LegateError('invalid_request', message);
  }
  const routes = link?.resources ?? [];
  return {
    server: serverOfResource(routes, uri) ?? routes[0]?.server,
    repeatable: true,
    run: async (session, requester) => ({ parts: await read(uri, session, requester) }),
  };
}

async function read(uri: string, session: Session, requester: Requester): Promise<Part[]> {
  const request = { method: 'resources/read', params: { uri } } as const;
  const { contents } = await session.request(request, ReadResourceResultSchema, requester);
  return contents.map(resourcePart);
}

function promptJob(operation: Operation & { method: 'prompts/get' }, { link }: Offerings): Job {
  const route = promptRoute(operation.name, link);
  return {
    server: route.server,
    repeatable: true,
    async run(session, requester) {
      const params = { name: route.prompt, arguments: operation.arguments };
      const request = { method: 'prompts/get', params } as const;
      const data = await session.request(request, GetPromptResultSchema, requester);
      return { parts: [{ data, mediaType: 'application/json' }] };
    },
  };
}

function promptRoute(wanted: string, link: Link | undefined): Link['prompts'][number] {
  const route = link?.prompts.find(({ name }) => name === wanted);
  if (!route) throw new LegateError('not_found', 'The agent has no such prompt.');
  return route;
}

function completionJob(
  { method, ref, argument, context }: Operation & { method: 'completion/complete' },
  offerings: Offerings,
): Job {
  const prompt = ref.type === 'ref/prompt' ? promptRoute(ref.name, offerings.link) : undefined;
  const { server } = ref.type === 'ref/resource' ? resourceJob(ref.uri, offerings) : (prompt ?? {});
  const params = { ref: prompt ? { ...ref, name: prompt.prompt } : ref, argument, context };
  return {
    server,
    repeatable: true,
    async run(session, requester) {
      const data = session.greeting.capabilities.completions
        ? await session.request({ method, params }, CompleteResultSchema, requester)
        : { completion: { values: [] } };
      return { parts: [{ data, mediaType: 'application/json' }] };
    },
  };
}
