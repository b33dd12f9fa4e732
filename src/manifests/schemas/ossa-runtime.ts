import {
  atLeast,
  between,
  choice,
  closed,
  flag,
  integer,
  list,
  matching,
  needs,
  number,
  object,
  text,
  texts,
} from './terms.js';

/** The OSSA blocks that belong to an agent's own runtime. The gateway checks and stores them. */

const fraction = between(0, 1);

export const agentScope = closed({
  version: matching(/^\d+\.\d+\.\d+/, 'a version of three numbers'),
  agent_class: choice('ReActAgent', 'UserAgent', 'A2AAgent', 'RealtimeAgent', 'custom'),
  capabilities: list(
    choice(
      'rl_training',
      'realtime_voice',
      'evaluation',
      'planning',
      'rag',
      'parallel_tool_calls',
      'meta_tools',
      'tts',
    ),
  ),
  memory_backend: choice(
    'in_memory',
    'redis',
    'sqlalchemy',
    'mem0',
    'reme_personal',
    'reme_task',
    'reme_tool',
  ),
  orchestration: choice('msghub', 'sequential_pipeline', 'fanout_pipeline', 'chatroom'),
  max_iters: between(1, 100, integer),
  formatter: choice('openai', 'anthropic', 'gemini', 'dashscope', 'ollama', 'deepseek', 'a2a'),
  compression: object({ enable: flag, trigger_threshold: integer, keep_recent: integer }),
  skill_dirs: texts,
});

export const tokenEfficiency = closed({
  serialization_profile: choice('full', 'compact', 'fingerprint'),
  observation_format: choice('full', 'diff', 'projected', 'summary'),
  budget: object({
    max_input_tokens: integer,
    max_output_tokens: integer,
    allocation_strategy: choice('equal', 'proportional', 'adaptive'),
    cascade: list(
      needs(
        { model: text, max_complexity: choice('low', 'medium', 'high') },
        { budget_share: fraction, budget_tokens: integer, condition: text },
      ),
    ),
  }),
  routing: object({
    cascade: texts,
    complexity_threshold: list(number),
    strategy: choice('cost_optimized', 'quality_optimized', 'balanced'),
  }),
  consolidation: object({
    strategy: choice('aggressive', 'moderate', 'minimal', 'none'),
    retain: texts,
    summarize: texts,
    drop: texts,
    accumulate: texts,
    max_accumulated_tokens: integer,
  }),
  compression: object({
    enabled: flag,
    strategy: choice('template', 'semantic', 'hybrid', 'none'),
    compression_ratio: fraction,
    min_quality: fraction,
    templates: list(needs({ name: text, pattern: text }, { expands_to: text, savings: integer })),
  }),
  custom_metrics: list(
    needs(
      { name: text, type: choice('counter', 'gauge', 'histogram') },
      { description: text, labels: texts },
    ),
  ),
});

export const cognition = closed({
  pattern: choice('sequential', 'tree_of_thought', 'react', 'plan_and_execute'),
  constraints: closed({
    max_depth: atLeast(1),
    branching: flag,
    revision: flag,
    confidence_threshold: fraction,
  }),
  trace: closed({
    format: choice('otel_spans', 'ossa_native', 'both'),
    storage: choice('vector', 'graph', 'both'),
    retention: matching(/^\d+(?:d|w|\s*days?)$/, 'a period such as 30d, 4w or "30 days"'),
  }),
  governance: closed({
    human_review_triggers: list(
      object({
        confidence_below: fraction,
        contradiction_detected: flag,
        branch_depth_exceeds: atLeast(1),
      }),
    ),
    audit_required: flag,
  }),
});
