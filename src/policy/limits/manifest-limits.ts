import { randomUUID } from 'node:crypto';
import { LegateError } from '../../errors.js';
import type { Services } from '../../services.js';
import type { Store, Write } from '../../store/store.js';
import type { AdmissionCheck, Application } from '../admission.js';
import { lifeUntil, secondsUntil } from './periods.js';
import { rulesFor, type Rule } from './rules.js';

/**
 * Counts a message against all of its agent's limits in one commit, or against none. A fixed window
 * is a counter, and a sliding one is an index of the times of the requests in it.
 */
export function manifestLimits({ store, now }: Services): AdmissionCheck {
  return (application) => {
    const time = now();
    const rules = rulesFor(application, time);
    return rules.length > 0 ? take(store, application, { rules, now: time }) : undefined;
  };
}

async function take(
  store: Store,
  application: Application,
  { rules, now }: { rules: Rule[]; now: number },
): Promise<void> {
  const member = randomUUID().slice(-17);
  const before: Write[] = [];
  const writes: Write[] = [];
  const refunds: Write[] = [];
  for (const { key, max, windowMs, resetsAt } of rules) {
    const ttlMs = lifeUntil(resetsAt ?? now + windowMs, now);
    if (resetsAt === undefined) {
      before.push({ op: 'trim', key, below: now - windowMs + 1 });
      writes.push({ op: 'index', key, member, score: now, max, ttlMs });
      refunds.push({ op: 'unindex', key, member });
    } else {
      writes.push({ op: 'increment', key, by: 1, max, ttlMs });
      refunds.push({ op: 'increment', key, by: -1, ttlMs });
    }
  }
  const result = await store.commit({ before, writes });
  const reached = !result.ok && result.reason === 'limit' ? rules[result.index] : undefined;
  if (!reached) {
    application.refunds.push(...refunds);
    return;
  }
  const { limit, max, skillId } = reached;
  const { agent, skills } = application;
  const hint =
    skills.length > 1 ? ' A message without metadata.skillId counts against every skill.' : '';
  throw new LegateError(
    'rate_limited',
    `The agent ${agent.id} allows ${reached.describe()}.${hint}`,
    {
      details: { limit, max, skillId },
      retryAfterSeconds: secondsUntil(await nextOpening(store, reached, now), now),
    },
  );
}

async function nextOpening(store: Store, rule: Rule, now: number): Promise<number> {
  if (rule.resetsAt !== undefined) return rule.resetsAt;
  const [oldest] = await store.range(rule.key, { limit: 1 });
  return (oldest?.score ?? now) + rule.windowMs;
}
