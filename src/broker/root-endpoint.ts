import { randomUUID } from 'node:crypto';
import { Type } from '@sinclair/typebox';
import type { Answer, CallOptions, Frame, FrameStream } from '../a2a/endpoint.js';
import type {
  AgentExtension,
  Message,
  SendMessageRequest,
  SendMessageResponse,
} from '../a2a/model.js';
import { isObject } from '../json.js';
import type { Catalogue } from '../registry/catalogue.js';
import { SearchQuery } from '../registry/query.js';
import type { AgentSearch } from '../registry/search.js';
import { fields } from '../schema.js';
import type { Introspection } from '../tokens/introspection.js';
import type { TokenIssuer } from '../tokens/issuer.js';
import { IntrospectRequest, IssueRequest } from '../tokens/requests.js';
import { invalidField, validator } from '../validation.js';
import { metadataText, type Submission } from './message.js';
import { firstWilling, naming, namingFrames } from './routed.js';
import { TaskEndpoint, type EndpointParts } from './task-endpoint.js';

export const SESSIONS_EXTENSION: AgentExtension = {
  uri: 'urn:legate:sessions:v1',
  description:
    'Adds the methods CreateExecutionSession, IntrospectExecutionSession and RevokeExecutionSession.',
};

const DEFAULT_RESULTS = 20;

const checkSearch = validator(fields(SearchQuery.properties));
const checkIssue = validator(IssueRequest);
const checkIntrospection = validator(IntrospectRequest);
const checkSessionName = validator(fields({ id: Type.String() }));

export interface RootParts extends EndpointParts {
  catalogue: Catalogue;
  search: AgentSearch;
  issuer: TokenIssuer;
  introspection: Introspection;
}

/** The gateway as an agent: it finds agents, delegates to them, and serves the token methods. */
export class RootEndpoint extends TaskEndpoint<RootParts> {
  async send(
    request: SendMessageRequest,
    options: CallOptions,
  ): Promise<Answer<SendMessageResponse>> {
    const delegated = await this.#delegate(
      { request, options, streaming: false },
      async (given) => {
        const answer = await this.answer(given);
        return given.routed
          ? { ...answer, body: naming(given.provider.agent.id, answer.body) }
          : answer;
      },
    );
    return (
      delegated ?? { body: { message: await this.#findAgents(request.message) }, extensions: [] }
    );
  }

  async stream(request: SendMessageRequest, options: CallOptions): Promise<Answer<FrameStream>> {
    const delegated = await this.#delegate({ request, options, streaming: true }, async (given) => {
      const answer = await this.frames(given);
      const { id } = given.provider.agent;
      return given.routed ? { ...answer, body: namingFrames(id, answer.body) } : answer;
    });
    if (delegated) return delegated;
    const message = await this.#findAgents(request.message);
    return { body: only({ event: { message }, last: true }), extensions: [] };
  }

  override extensionMethod(name: string): ((params: unknown) => Promise<object>) | undefined {
    const { caller } = this;
    const { issuer, introspection } = this.parts;
    switch (name) {
      case 'CreateExecutionSession':
      case 'sessions/create':
        return (params) => issuer.issue(caller, checkIssue(params));
      case 'IntrospectExecutionSession':
      case 'sessions/introspect':
        return (params) =>
          isObject(params) && 'id' in params
            ? introspection.describe(caller, checkSessionName(params).id)
            : introspection.verify(caller, checkIntrospection(params));
      case 'RevokeExecutionSession':
      case 'sessions/revoke':
        return (params) => issuer.revoke(caller, checkSessionName(params).id);
      default:
        return undefined;
    }
  }

  /** Submits a message to the agent that it is for, or answers `undefined` if it is a search. */
  async #delegate<Result>(
    call: Pick<Submission, 'request' | 'options' | 'streaming'>,
    submit: (submission: Submission) => Promise<Result>,
  ): Promise<Result | undefined> {
    const { caller } = this;
    const { request } = call;
    const { catalogue, search, journal } = this.parts;
    const { taskId } = request.message;
    const agentId = taskId
      ? this.own(await journal.read(taskId)).value.provider.id
      : metadataText(request, 'agentId');
    if (agentId !== undefined) {
      return submit({ ...call, caller, provider: await catalogue.findFor(caller, agentId) });
    }
    const skillId = metadataText(request, 'skillId');
    if (skillId === undefined || skillId === 'find-agents') return undefined;
    if (skillId === 'delegate') {
      throw invalidField(
        'message.metadata.agentId',
        'is required, unless skillId names the skill that is wanted',
      );
    }
    return firstWilling(
      (except) => search.route(caller, skillId, except),
      (provider) => submit({ ...call, caller, provider, routed: true }),
    );
  }

  async #findAgents({ parts, contextId = randomUUID() }: Message): Promise<Message> {
    const q = parts
      .flatMap(({ text }) => text ?? [])
      .join(' ')
      .trim()
      .slice(0, 500);
    const filters = parts.map(({ data }) => data).find(isObject);
    const page = await this.parts.search.search(
      this.caller,
      checkSearch({ size: 'compact', limit: DEFAULT_RESULTS, ...(q && { q }), ...filters }),
    );
    const ids = page.items.map(({ id }) => id);
    const text = ids.length > 0 ? `Found: ${ids.join(', ')}.` : 'No agent matches.';
    return {
      messageId: randomUUID(),
      role: 'ROLE_AGENT',
      contextId,
      parts: [{ text }, { data: page }],
    };
  }
}

async function* only(frame: Frame): FrameStream {
  yield [frame];
}
