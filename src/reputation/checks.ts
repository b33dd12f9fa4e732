import { randomUUID } from 'node:crypto';
import type { A2aEndpoint } from '../a2a/endpoint.js';
import {
  isFinal,
  isInterrupted,
  stateInWords,
  TaskState,
  type Message,
  type Part,
} from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { partyOf, type Caller, type Party } from '../identity/principal.js';
import type { Skill } from '../manifests/profile.js';
import { compileUntrustedSchema } from '../manifests/untrusted-schema.js';
import type { Agent } from '../registry/agent.js';
import type { Found } from '../registry/catalogue.js';
import { manifestEtag } from '../registry/history.js';
import type { Services } from '../services.js';
import { fromJson } from '../store/commits.js';
import { partOf } from '../tasks/steps.js';
import { jsonIn } from '../upstreams/bridge/invocation.js';
import { invalidField } from '../validation.js';
import { sampleOf } from './sample.js';

declare module '../activity.js' {
  interface Events {
    'agent.checked': { by: Party; agentId: string; check: Check };
  }
}

const checkKey = (agentId: string) => `check:{reputation}:${agentId}`;
const AT_ONCE = 4;
const DEFAULT_TIMEOUT_SECONDS = 30;
const MAX_REASON_LENGTH = 500;

export interface CheckRequest {
  /** By default, all of the agent's skills. */
  skills?: string[];
  /** By skill id: text, or the value of a data part. */
  inputs?: Record<string, unknown>;
  timeoutSeconds?: number;
}

export interface Trial {
  id: string;
  result: 'passed' | 'failed' | 'skipped';
  reason?: string;
  taskId?: string;
  durationMs?: number;
}

export interface Check {
  checkedAt: number;
  /** The ETag of the manifest that was tried. */
  manifest: string;
  skills: Trial[];
}

type Open = (caller: Caller, provider: Found) => A2aEndpoint;

/** Tries an agent's advertised skills with real tasks, which pass admission as any other does. */
export class Checks {
  readonly #services: Services;
  readonly #open: Open;

  constructor(services: Services, open: Open) {
    this.#services = services;
    this.#open = open;
  }

  async latest(agent: Agent): Promise<Check | undefined> {
    return fromJson<Check>((await this.#services.store.get([checkKey(agent.id)]))[0]);
  }

  async run(caller: Caller, found: Found, request: CheckRequest): Promise<Check> {
    const { activity, now } = this.#services;
    const { agent } = found;
    const { skills } = agent.profile;
    const inputs = new Map(Object.entries(request.inputs ?? {}));
    for (const [field, ids] of Object.entries({ skills: request.skills, inputs: inputs.keys() })) {
      const unknown = [...(ids ?? [])].find((id) => !skills.some((skill) => skill.id === id));
      if (unknown !== undefined) throw invalidField(field, `names ${unknown}, which is no skill`);
    }
    if (!agent.hasAddress) {
      throw new LegateError('agent_has_no_address', 'The agent has no address to try.');
    }

    const endpoint = this.#open(caller, found);
    const timeoutMs = Math.ceil((request.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS) * 1000);
    const trials: Trial[] = [];
    const queue = skills.entries();
    const work = async () => {
      for (const [position, skill] of queue) {
        const isWanted = request.skills?.includes(skill.id) ?? true;
        const input = isWanted ? await inputFor(skill, agent, inputs) : 'It was left out.';
        trials[position] =
          typeof input === 'string'
            ? { id: skill.id, result: 'skipped', reason: input }
            : await attempt(endpoint, skill, { input, timeoutMs });
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));

    const check = { checkedAt: now(), manifest: manifestEtag(agent), skills: trials };
    await activity.commit(
      { writes: [{ op: 'set', key: checkKey(agent.id), value: JSON.stringify(check) }] },
      { type: 'agent.checked', by: partyOf(caller), agentId: agent.id, check },
    );
    return check;
  }
}

/** What to send a skill, or the reason to send it nothing. */
async function inputFor(skill: Skill, agent: Agent, given: Map<string, unknown>) {
  if (skill.requiresApproval) return 'It needs a person’s approval.';
  if (given.has(skill.id)) return partOf(given.get(skill.id));
  // By MCP's rules a tool may be destructive unless it says otherwise.
  const { readOnlyHint, destructiveHint = agent.protocol === 'mcp' } = skill.annotations ?? {};
  if (destructiveHint && !readOnlyHint) return 'It may change things, so it needs a given input.';
  if (!skill.inputSchema) return partOf(skill.examples?.[0] ?? skill.description);
  const data = sampleOf(skill.inputSchema);
  const problems = (await compileUntrustedSchema(skill.inputSchema))(data);
  return problems.length > 0 ? 'Its schema has no example, so it needs a given input.' : { data };
}

async function attempt(
  endpoint: A2aEndpoint,
  skill: Skill,
  { input, timeoutMs }: { input: Part; timeoutMs: number },
): Promise<Trial> {
  const startedAt = performance.now();
  const signal = AbortSignal.timeout(timeoutMs);
  const metadata = { skillId: skill.id };
  const message: Message = { messageId: randomUUID(), role: 'ROLE_USER', parts: [input], metadata };
  let taskId: string | undefined;
  const trial = (result: Trial['result'], reason?: string): Trial => {
    const durationMs = Math.round(performance.now() - startedAt);
    return {
      id: skill.id,
      result,
      reason: reason?.slice(0, MAX_REASON_LENGTH),
      taskId,
      durationMs,
    };
  };
  const tooLate = () => trial('failed', `It took over ${timeoutMs / 1000} s.`);
  try {
    const { body, headers } = await endpoint.stream(
      { message },
      { dialect: '1.0', extensions: [], signal },
    );
    taskId = headers?.['Legate-Task-Id'];
    const replies: Part[] = [];
    for await (const frames of body) {
      for (const { event } of frames) if ('message' in event) replies.push(...event.message.parts);
    }
    const { status, artifacts = [] } = await endpoint.get(taskId ?? '');
    if (!isFinal(status.state)) await endpoint.cancel(taskId ?? '');
    if (isInterrupted(status.state)) return trial('skipped', 'It asked for more than the input.');
    if (!isFinal(status.state)) return tooLate();
    const said = status.message?.parts ?? [];
    if (status.state !== TaskState.completed) {
      const text = said.flatMap((part) => part.text ?? []).join(' ');
      return trial('failed', `The task is ${stateInWords(status.state)}. ${text}`.trim());
    }
    const flaw = await flawIn(
      [...artifacts.flatMap(({ parts }) => parts), ...replies, ...said],
      skill,
    );
    return flaw ? trial('failed', flaw) : trial('passed');
  } catch (error) {
    const isLate = signal.aborted;
    if (!isLate && !(error instanceof LegateError && error.fault !== 'gateway')) throw error;
    if (taskId) await endpoint.cancel(taskId).catch(() => {});
    if (isLate) return tooLate();
    const { fault, message: reason } = error as LegateError;
    // A refusal by admission says nothing of the provider.
    return trial(fault === 'provider' ? 'failed' : 'skipped', reason);
  }
}

async function flawIn(parts: Part[], { outputSchema }: Skill): Promise<string | undefined> {
  if (!outputSchema) return undefined;
  const check = await compileUntrustedSchema(outputSchema);
  const data = parts.filter((part) => part.data !== undefined).map((part) => part.data);
  const text = parts.flatMap((part) => part.text ?? []).join('');
  const problems = (data.length > 0 ? data : [jsonIn(text) ?? text]).flatMap(check);
  return problems[0] && `Its output breaks its schema: ${problems[0]}`;
}
