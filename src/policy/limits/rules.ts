import { digest } from '../../digest.js';
import type { AgentRateLimit, Quota, RateLimit, Skill } from '../../manifests/profile.js';
import { dataPath } from '../../upstreams/bridge/operation.js';
import type { Application } from '../admission.js';
import { bridgedOperation } from '../skills.js';
import { customerOf } from './customer.js';
import { DAY_MS, endOfPeriod, PERIOD_MS } from './periods.js';

const MAX_WINDOW_MS = 3650 * DAY_MS;

/** One of a manifest's limits, as it applies to one caller. An agent's keys share a slot. */
export interface Rule {
  key: string;
  max: number;
  windowMs: number;
  /** Set for a fixed window. Otherwise the window slides. */
  resetsAt?: number;
  /** The manifest's field. */
  limit: 'rateLimit' | 'quota' | 'policies.rate_limits';
  skillId?: string;
  /** Completes "The agent allows …". */
  describe(): string;
}

/** The longest window comes first, so that a refusal names the longest wait. */
export function rulesFor(application: Application, now: number): Rule[] {
  const { agent, caller, skills, followUp } = application;
  const keyOf = (isGlobal: boolean, ...name: unknown[]) =>
    `limit:{${agent.id}}:${isGlobal ? '*' : customerOf(caller)}:${digest(JSON.stringify(name)).slice(0, 16)}`;
  const rules: Rule[] = [];
  for (const { id, rateLimit, quota } of skills) {
    if (rateLimit) {
      const key = keyOf(rateLimit.scope === 'global', 'rate', id);
      rules.push({ key, limit: 'rateLimit', skillId: id, ...rate(rateLimit, id) });
    }
    // A quota counts tasks, so that none is stranded halfway through a conversation.
    if (quota && !followUp) {
      const resetsAt = quota.resetStrategy === 'fixed' ? endOfPeriod(quota.period, now) : undefined;
      const key = keyOf(false, 'quota', id, quota.period, resetsAt);
      rules.push({ key, limit: 'quota', skillId: id, resetsAt, ...allotment(quota, id) });
    }
  }
  for (const limit of agent.profile.rateLimits ?? []) {
    if (!covers(limit, application)) continue;
    const key = keyOf(limit.scope === 'global', 'path', limit.endpoint, limit.windowMs);
    rules.push({ key, limit: 'policies.rate_limits', ...rate(limit, limit.endpoint) });
  }
  // Of two rules with one counter, the stricter is the one that counts.
  return rules
    .sort((a, b) => b.windowMs - a.windowMs || a.max - b.max)
    .filter((rule, position) => rules.findIndex(({ key }) => key === rule.key) === position);
}

function rate({ requests, windowMs, scope }: RateLimit, subject: string | undefined) {
  return {
    max: Math.min(requests, Number.MAX_SAFE_INTEGER),
    windowMs: Math.min(windowMs, MAX_WINDOW_MS),
    describe: () =>
      `${counted(requests, 'request')}${subject ? ` to ${subject}` : ''} in ${windowMs / 1000} s, ` +
      (scope === 'global' ? 'from all callers together' : 'for each user'),
  };
}

function allotment({ limit, period }: Quota, skillId: Skill['id']) {
  return {
    max: Math.min(limit, Number.MAX_SAFE_INTEGER),
    windowMs: PERIOD_MS[period],
    describe: () => `each user ${counted(limit, 'task')} for ${skillId} in its ${period} quota`,
  };
}

function covers({ skillIds, endpoint = '*' }: AgentRateLimit, application: Application): boolean {
  if (!skillIds || application.skills.some(({ id }) => skillIds.includes(id))) return true;
  const operation = bridgedOperation(application);
  if (operation?.method !== 'resources/read') return false;
  const path = `/data/${dataPath(operation.uri)}`;
  const [prefix = '', wildcard] = endpoint.split('*');
  return wildcard === undefined ? path === prefix : path.startsWith(prefix);
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
