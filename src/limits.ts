const MIB = 1024 * 1024;
const DAY_SECONDS = 24 * 60 * 60;

/**
 * The gateway's limits and their defaults. Each is set by its name in capitals
 * (`LEGATE_MAX_MESSAGE_BYTES`), by a flag (`--max-message-bytes`) or by the `limits` option.
 */
export const LIMITS = {
  maxMessageBytes: { default: 16 * MIB, help: 'Size of a request, or of one provider event' },
  maxManifestBytes: { default: MIB, help: 'Size of a manifest or an imported card' },
  maxJsonDepth: { default: 64, help: 'Nesting of a JSON or YAML document' },
  maxYamlAliases: { default: 100, help: 'Alias expansions in a YAML document' },
  maxTaskBytes: { default: 64 * MIB, help: 'Stored messages and artifacts of one task' },
  maxSubscriberBytes: { default: 32 * MIB, help: 'Events waiting for one slow subscriber' },
  maxDelegationDepth: { default: 5, help: 'Delegations between a root task and a descendant' },
  maxTreeSize: { default: 1000, help: 'Tasks in one delegation tree' },
  maxAgentConcurrency: { default: 1024, help: 'Calls in flight to one agent, per replica' },
  maxTasksPerMinute: {
    default: 6000,
    help: 'Messages of one user and its agents, on all replicas',
  },
  maxAuthFailuresPerMinute: { default: 60, help: 'Bad credentials from one address, per replica' },
  maxWebhooks: { default: 10, help: 'Push notification configs of one task' },
  maxWebhookAttempts: { default: 10, help: 'Tries to deliver one push notification' },
  maxListedTools: { default: 200, help: 'Tools that /mcp lists before it offers search instead' },
  providerTimeoutSeconds: { default: 300, help: 'Wait for a provider’s answer or first event' },
  providerAwaySeconds: { default: 60, help: 'Outage of a provider that its tasks survive' },
  taskDeadlineSeconds: { default: DAY_SECONDS, help: 'Life of a task that does not finish' },
  retentionSeconds: { default: 7 * DAY_SECONDS, help: 'Life of a finished task' },
  auditRetentionSeconds: { default: 90 * DAY_SECONDS, help: 'Life of an audit entry' },
  webhookTimeoutSeconds: { default: 10, help: 'Wait for a webhook’s answer' },
  browserSessionSeconds: { default: DAY_SECONDS / 2, help: 'Life of a sign-in to the console' },
  heartbeatSeconds: { default: 15, help: 'Silence on a stream before a comment is sent' },
  leaseSeconds: { default: 6, help: 'Silence of a replica before its tasks are taken over' },
  drainSeconds: { default: 10, help: 'Time that a shutdown may take' },
  maxQueueSeconds: {
    default: 0.25,
    help: 'Wait of a request under lasting overload, before a 503',
  },
  storeTimeoutSeconds: { default: 2, help: 'Wait for the store before answering 503' },
  cardMaxAgeSeconds: { default: 300, help: 'Time for which clients may cache a card' },
  cardRefreshSeconds: { default: 300, help: 'Time between reads of a provider’s own card' },
} as const;

export type Limits = Record<keyof typeof LIMITS, number>;

export const DEFAULT_LIMITS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, limit]) => [name, limit.default]),
) as Limits;
