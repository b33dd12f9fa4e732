import type { DataClassification, Governance, Skill, Tier } from '../profile.js';
import { someOf, type Field } from './field.js';

/** The parts of OSSA's `security` and `governance` that admission and the audit trail use. */
export function readGovernance(root: Field): Governance | undefined {
  const security = root.at('security');
  const authorization = root.at('governance', 'authorization');
  const audit = security.at('audit');
  const classification = security
    .at('data_classification')
    .or(root.at('governance', 'compliance', 'data_classification'));
  if (security.at('sandboxing', 'required').value === true) {
    security.at('sandboxing').warn("is left to the agent's runtime: the gateway sandboxes nothing");
  }
  security.at('network_access').unsupported("is left to the agent's runtime, and only stored");
  const governance: Governance = {
    tier: security.at('tier').text() as Tier | undefined,
    clearanceLevel: authorization.at('clearance_level').number(),
    dataClassification: classification.text() as DataClassification | undefined,
    policyReferences: authorization.at('policy_references').texts(),
    approvalTools: someOf(toolsToApprove(root).flatMap((tool) => tool.text() ?? [])),
    audit: audit.object() && {
      logInputs: audit.at('log_inputs').value === true,
      logOutputs: audit.at('log_outputs').value === true,
      logToolCalls: audit.at('log_tool_calls').value !== false,
      retentionDays: audit.at('retention_days').number(),
    },
  };
  return Object.values(governance).some((value) => value !== undefined) ? governance : undefined;
}

/** Marks the skills that `tool_permissions` holds for approval. */
export function withApprovals(skills: Skill[], root: Field): Skill[] {
  const namesOf = (skill: Skill) => [skill.id, skill.name, skill.mcpTool ?? skill.id];
  const known = new Set(skills.flatMap(namesOf));
  const held = new Set<string>();
  for (const tool of toolsToApprove(root)) {
    const name = tool.text() ?? '';
    held.add(name);
    if (!known.has(name)) {
      tool.warn('names no skill of this manifest; approval applies only if the provider offers it');
    }
  }
  return skills.map((skill) =>
    namesOf(skill).some((name) => held.has(name)) ? { ...skill, requiresApproval: true } : skill,
  );
}

function toolsToApprove(root: Field): Field[] {
  return root
    .at('governance', 'authorization', 'tool_permissions')
    .items()
    .filter((permission) => permission.at('requires_approval').value === true)
    .map((permission) => permission.at('tool'));
}

export function warnOfSignatureType(root: Field): void {
  const type = root.at('metadata', 'x-signature', 'type');
  if (type.value !== 'Ed25519') type.unsupported('is not verified: only Ed25519 is supported');
  root.at('metadata', 'signature').unsupported('is not verified; metadata.x-signature is');
}
