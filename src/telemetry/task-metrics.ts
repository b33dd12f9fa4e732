import { stateInWords } from '../a2a/model.js';
import type { Observer } from '../activity.js';
import { boundedLabel, type Instruments } from './instruments.js';
import { endedBy } from './ended.js';

/** Users may register agents, so their number must not decide the number of series. */
const MAX_AGENT_LABELS = 200;
const GATEWAY_BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];
const PROVIDER_BOUNDS = [0.01, 0.05, 0.25, 1, 2.5, 10, 30, 120, 600];

export function measureTasks(instruments: Instruments): Observer {
  const agentLabel = boundedLabel(MAX_AGENT_LABELS);
  const started = instruments.counter({
    name: 'legate_tasks_started_total',
    help: 'Tasks that passed admission.',
    labels: ['agent', 'kind'],
  });
  const ended = instruments.counter({
    name: 'legate_tasks_ended_total',
    help: 'Tasks that reached a final state.',
    labels: ['agent', 'kind', 'outcome'],
  });
  const denials = instruments.counter({
    name: 'legate_denials_total',
    help: 'Messages and direct tasks that admission refused.',
    labels: ['code'],
  });
  const takeovers = instruments.counter({
    name: 'legate_takeovers_total',
    help: 'Tasks that this replica took over after another replica, or an earlier run, let go.',
  });
  const gatewayTime = instruments.histogram(
    {
      name: 'legate_turn_gateway_seconds',
      help: 'The part of a turn, from a message to its result or question, spent in the gateway.',
    },
    GATEWAY_BOUNDS,
  );
  const providerTime = instruments.histogram(
    {
      name: 'legate_turn_provider_seconds',
      help: 'The part of a turn spent waiting for the provider.',
      labels: ['agent'],
    },
    PROVIDER_BOUNDS,
  );
  const issued = instruments.counter({
    name: 'legate_tokens_issued_total',
    help: 'Execution Session Tokens issued, for the gateway’s own calls or at a party’s request.',
    labels: ['role', 'requester'],
  });
  const revoked = instruments.counter({
    name: 'legate_tokens_revoked_total',
    help: 'Execution Session Tokens revoked before their task ended.',
  });

  return (event) => {
    switch (event.type) {
      case 'task.created':
        return started.add([agentLabel(event.task.provider.id), event.task.kind]);
      case 'task.changed': {
        const task = endedBy(event);
        return (
          task && ended.add([agentLabel(task.provider.id), task.kind, stateInWords(task.state)])
        );
      }
      case 'task.denied':
        return denials.add([event.error.code]);
      case 'task.resumed':
        return takeovers.add();
      case 'turn.ended':
        gatewayTime.observe([], event.gatewayMs);
        return providerTime.observe([agentLabel(event.task.provider.id)], event.providerMs);
      case 'token.issued':
        return issued.add([event.session.role, event.by ? 'party' : 'gateway']);
      case 'token.revoked':
        return revoked.add();
      default:
        return undefined;
    }
  };
}
