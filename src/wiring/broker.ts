import { Broker } from '../broker/broker.js';
import { DirectTasks } from '../broker/direct.js';
import { Endpoints } from '../broker/endpoints.js';
import { CancelNotices } from '../broker/notices.js';
import { WebhookConfigs } from '../broker/push/configs.js';
import { Dispatcher } from '../broker/push/dispatcher.js';
import { Runner } from '../broker/runner.js';
import { Sweeper } from '../broker/sweeper.js';
import type { AgentParts, BrokerParts, Foundation, TokenParts } from '../core.js';
import type { Part } from './assembly.js';

export function wireBroker(
  domain: Foundation & AgentParts & TokenParts,
  parts: Part[],
): BrokerParts {
  const notices = new CancelNotices(domain, domain);
  const runner = new Runner(domain, { ...domain, notices });
  const dispatcher = new Dispatcher(domain);
  const webhooks = new WebhookConfigs(domain, dispatcher);
  const broker = new Broker(domain, { ...domain, runner, webhooks });
  const sweeper = new Sweeper(domain, { ...domain, notices, runner, broker });
  parts.push(notices, runner, sweeper, dispatcher);
  return {
    runner,
    broker,
    direct: new DirectTasks(domain, domain),
    endpoints: new Endpoints({ ...domain, broker, webhooks }),
  };
}
