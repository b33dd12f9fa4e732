import { Type } from '@sinclair/typebox';
import type { Request, Response } from 'express';
import { isFinal, TaskState, type Part } from '../../a2a/model.js';
import { hasCode, LegateError } from '../../errors.js';
import { isObject, parseJson } from '../../json.js';
import type { Skill } from '../../manifests/profile.js';
import { agentNotFound, isVisibleTo, type Agent } from '../../registry/agent.js';
import { discovered } from '../../registry/discovered.js';
import { fieldValue, jsonIn, skillIdList } from '../../upstreams/bridge/invocation.js';
import { dataPath } from '../../upstreams/bridge/operation.js';
import { invalidField, validator } from '../../validation.js';
import { callOptions } from '../a2a/headers.js';
import { readBody } from '../body.js';
import type { Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';
import { outputOf, sendContent, sendPending } from './answers.js';
import { messageOf, operationDraft, partOf, skillBehind, skillDraft, type Draft } from './input.js';
import { agentOpenApi } from './openapi.js';
import { failureOf, outcomeOf } from './outcome.js';

const CapabilityQuery = Type.Object({
  taskId: Type.Optional(
    Type.String({
      minLength: 1,
      description: 'Makes the body the answer to this task’s question.',
    }),
  ),
});

const checkQuery = validator(CapabilityQuery);
const RESPOND_ASYNC = /(?:^|,)\s*respond-async\s*(?:[,;]|$)/i;

/** An agent as a plain REST service: its capabilities, its data and their description. */
export function capabilityRoutes(edge: Edge): Route[] {
  const { auth, catalogue, endpoints, publicUrl } = edge;

  /** Runs the message that `prepare` makes, and has `send` answer if a result comes of it. */
  async function run(
    request: Request,
    response: Response,
    steps: { prepare(agent: Agent): Draft | Promise<Draft>; send(parts: Part[]): void },
  ): Promise<void> {
    const finding = catalogue.find(String(request.params.id));
    const [caller, known] = await Promise.all([auth.require(request), finding]);
    if (!known || !isVisibleTo(caller, known.agent)) throw agentNotFound();
    const found = await discovered(edge.refresher, known);
    const options = callOptions(request, response, '1.0');
    const message = messageOf(await steps.prepare(found.agent));
    const returnImmediately = RESPOND_ASYNC.test(String(request.headers.prefer));
    const configuration = { returnImmediately, historyLength: 0 };
    const answer = await endpoints.of(caller, found).send({ message, configuration }, options);
    const outcome = outcomeOf(answer.body, found.agent);
    response.set(answer.headers);
    if (outcome.taskId && (returnImmediately || !isFinal(outcome.state))) {
      if (returnImmediately) response.set('Preference-Applied', 'respond-async');
      sendPending(response, outcome, publicUrl);
    } else if (outcome.state === TaskState.completed) steps.send(outcome.parts);
    else throw failureOf(outcome);
  }

  async function capabilityDraft(request: Request, agent: Agent): Promise<Draft> {
    const skill = skillNamed(agent, String(request.params.name));
    const { taskId } = request.url.includes('?') ? checkQuery({ ...request.query }) : {};
    const input = await readInput(request, edge);
    return taskId ? { taskId, parts: [partOf(input)] } : skillDraft(agent, skill, input);
  }

  /** A public agent is described whatever the credential, as its card is. */
  async function describedAgent(request: Request): Promise<Agent> {
    const id = String(request.params.id);
    const { agent } = await catalogue.findFor(undefined, id).catch(async (error: unknown) => {
      if (!hasCode(error, 'agent_not_found')) throw error;
      return catalogue.findFor(await auth.optional(request), id);
    });
    return agent;
  }

  const tag = 'Capabilities';
  return [
    {
      method: 'post',
      path: '/agents/{id}/capabilities/{name}',
      summary: 'Run a capability, and get its output',
      tag,
      body: Type.Unknown({ description: 'The input, as the agent’s own OpenAPI document has it.' }),
      query: CapabilityQuery,
      response: Type.Unknown({ description: 'The output.' }),
      serve: (request, response) =>
        run(request, response, {
          prepare: (agent) => capabilityDraft(request, agent),
          send: (parts) => sendJson(response, 200, outputOf(parts)),
        }),
    },
    {
      method: 'get',
      path: '/agents/{id}/data/{path*}',
      summary: 'Read one of an agent’s resources',
      tag,
      response: Type.Unknown({ description: 'The content, in its own media type.' }),
      serve: (request, response) => {
        let isOutput = false;
        return run(request, response, {
          prepare(agent) {
            const draft = dataDraft(request, agent);
            isOutput = draft.metadata?.skillId !== undefined;
            return draft;
          },
          send: (parts) =>
            isOutput ? sendJson(response, 200, outputOf(parts)) : sendContent(response, parts),
        });
      },
    },
    {
      method: 'get',
      path: '/agents/{id}/openapi.json',
      summary: 'Read an agent’s OpenAPI document',
      tag,
      open: true,
      response: Type.Object({ openapi: Type.String() }),
      serve: async (request, response) =>
        sendJson(response, 200, agentOpenApi(await describedAgent(request), publicUrl)),
    },
  ];
}

function skillNamed({ profile: { skills } }: Agent, name: string): Skill {
  const skill = skills.find(({ id }) => id === name);
  if (skill) return skill;
  const message = `The agent has no such capability. It has: ${skillIdList(skills)}.`;
  throw new LegateError('not_found', message);
}

/** The body as JSON, whatever type it claims, since `curl -d` claims a form. Plain text is text. */
async function readInput(request: Request, { limits }: Edge): Promise<unknown> {
  const body = (await readBody(request, limits)).toString();
  if (body === '') return {};
  // `fetch` labels any string as plain text, so a text that spells an object is read as one.
  const isText = /^text\/plain/i.test(String(request.headers['content-type']));
  if (isText && !jsonIn(body)) return body;
  const input = parseJson(body, limits.maxJsonDepth);
  if (input === null) throw invalidField('The body', 'must not be null');
  return input;
}

function dataDraft(request: Request, agent: Agent): Draft {
  const path = [request.params.path].flat().join('/');
  const resource = agent.profile.resources?.find(({ uri }) => dataPath(uri) === path);
  if (!resource) {
    throw new LegateError('not_found', 'The agent has no such data. Its openapi.json lists all.');
  }
  const query = /\?(.*)/s.exec(request.url)?.[1];
  const skill = skillBehind(agent, resource);
  if (!skill) return operationDraft(agent, { method: 'resources/read', uri: resource.uri, query });
  const { properties } = skill.inputSchema ?? {};
  const fields = [...new URLSearchParams(query)].map(([name, text]) => [
    name,
    fieldValue(text, isObject(properties) ? properties[name] : undefined),
  ]);
  return skillDraft(agent, skill, Object.fromEntries(fields));
}
