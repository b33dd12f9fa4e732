import { WebhookConfigs } from '../broker/push/configs.js';
import { Dispatcher } from '../broker/push/dispatcher.js';
import { webhookRoutes } from '../http/api/webhooks.js';
import type { Feature } from './assembly.js';

export const push: Feature = (assembly) => {
  const dispatcher = new Dispatcher(assembly);
  assembly.broker.webhooks = new WebhookConfigs(assembly, dispatcher);
  assembly.routes.push(...webhookRoutes(assembly));
  assembly.parts.push(dispatcher);
};
