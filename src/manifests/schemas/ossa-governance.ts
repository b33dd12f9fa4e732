import { DATA_CLASSIFICATIONS, TIERS } from '../profile.js';
import {
  atLeast,
  between,
  choice,
  closed,
  flag,
  list,
  matching,
  needs,
  number,
  object,
  setOf,
  text,
  texts,
  upTo,
} from './terms.js';

const classification = choice(...DATA_CLASSIFICATIONS);

const permissions = setOf(
  'filesystem-read',
  'filesystem-write',
  'network-outbound',
  'network-inbound',
  'process-spawn',
  'env-read',
  'env-write',
  'clipboard-read',
  'clipboard-write',
  'browser',
  'database-read',
  'database-write',
  'secrets-read',
  'gpu',
  'memory-extended',
  'tool-execution',
  'agent-spawn',
  'human-interaction',
);

const threat = closed(
  {
    category: choice(
      'prompt-injection',
      'data-exfiltration',
      'privilege-escalation',
      'resource-abuse',
      'model-poisoning',
      'supply-chain',
      'denial-of-service',
      'information-disclosure',
      'unauthorized-access',
      'custom',
    ),
    severity: choice('critical', 'high', 'medium', 'low', 'informational'),
    mitigations: texts,
    description: upTo(500),
  },
  ['category'],
);

const LABEL = '[a-zA-Z\\d](?:[a-zA-Z\\d-]*[a-zA-Z\\d])?';
const domain = matching(
  new RegExp(`^(?:\\*\\.)?${LABEL}(?:\\.${LABEL})*$`),
  'a domain name, which may start with "*."',
);

export const security = closed({
  tier: choice(...TIERS),
  threat_model: list(threat),
  capabilities: closed({ required: permissions, optional: permissions }),
  sandboxing: closed(
    {
      required: flag,
      type: choice('container', 'vm', 'wasm', 'process', 'none'),
      resource_limits: closed({
        max_memory_mb: atLeast(64),
        max_cpu_cores: atLeast(0.1, number),
        max_execution_seconds: atLeast(1),
        max_disk_mb: atLeast(0),
      }),
    },
    ['required'],
  ),
  network_access: closed({
    allowed_domains: list(domain),
    blocked_domains: texts,
    protocols: setOf('https', 'http', 'wss', 'ws', 'grpc', 'ssh', 'stdio'),
    egress_policy: choice('allow-all', 'allow-list', 'deny-all'),
  }),
  data_classification: classification,
  audit: closed({
    log_inputs: flag,
    log_outputs: flag,
    log_tool_calls: flag,
    retention_days: atLeast(1),
  }),
});

export const governance = closed({
  authorization: object({
    clearance_level: atLeast(0),
    tool_permissions: list(
      needs(
        { tool: text, risk_level: choice('low', 'medium', 'high', 'critical') },
        { requires_approval: flag },
      ),
    ),
    policy_references: texts,
  }),
  quality_requirements: object({
    confidence_threshold: between(0, 1),
    test_coverage_threshold: between(0, 100),
    security_score_threshold: between(0, 100),
    max_vulnerability_count: atLeast(0),
  }),
  compliance: object({
    frameworks: list(choice('SOC2', 'HIPAA', 'GDPR', 'PCI-DSS', 'NIST-800-53')),
    data_classification: classification,
    audit_logging_required: flag,
  }),
});
