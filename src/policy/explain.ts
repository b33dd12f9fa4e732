import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../errors.js';
import { ADMIN, type Caller } from '../identity/principal.js';
import { readStanding, type Principals } from '../identity/principals.js';
import { BASE_SCOPES, Scopes } from '../identity/scopes.js';
import { DATA_CLASSIFICATIONS } from '../manifests/profile.js';
import { isVisibleTo } from '../registry/agent.js';
import type { Catalogue } from '../registry/catalogue.js';
import { fields, oneOf } from '../schema.js';
import type { Store } from '../store/store.js';
import { invalidField } from '../validation.js';
import { assertAvailable } from './admission.js';
import { needsApproval } from './approvals/hold.js';
import type { PolicyFile } from './cedar/files.js';
import type { PolicyFolder } from './cedar/folder.js';
import { assertReferencesExist, refusalOf, verdictsOn } from './cedar/gate.js';
import {
  formatPolicyProblem,
  loadCedar,
  parsePolicies,
  Policy,
  type Cedar,
} from './cedar/parse.js';
import { PolicySet } from './cedar/policy-set.js';
import { requestFor, type Question } from './cedar/question.js';
import { assertCleared } from './classification.js';
import { scopesOfTask } from './scopes.js';
import { skillsNamed } from './skills.js';

export const Trial = fields({
  principalId: Type.String({ description: 'The caller: a user, an agent or "admin".' }),
  agentId: Type.String(),
  skillId: Type.Optional(Type.String()),
  kind: Type.Optional(oneOf(['brokered', 'direct'])),
  scopes: Type.Optional(Scopes),
  classification: Type.Optional(oneOf(DATA_CLASSIFICATIONS)),
  via: Type.Optional(
    Type.Array(Type.String(), {
      maxItems: 100,
      description: 'The consumers above the caller, from the root.',
    }),
  ),
  files: Type.Optional(
    Type.Array(fields({ file: Type.String(), text: Type.String() }), {
      description: 'Policies to try in place of those in force.',
    }),
  ),
});

export const Explanation = Type.Object({
  decision: oneOf(['allow', 'deny', 'approval']),
  checks: Type.Array(
    Type.Object({
      check: Type.String(),
      passed: Type.Boolean(),
      reason: Type.Optional(Type.String()),
    }),
  ),
  policies: Type.Array(Policy, { description: 'Those that decided.' }),
  request: Type.Unknown({ description: 'What Cedar was asked.' }),
});

export type Trial = Static<typeof Trial>;
export type Explanation = Static<typeof Explanation>;

interface Parts {
  store: Store;
  principals: Principals;
  catalogue: Catalogue;
  folder: PolicyFolder;
}

/** Puts an imagined request to admission's own checks. It starts no task and uses no limit. */
export async function explain(parts: Parts, trial: Trial): Promise<Explanation> {
  const { catalogue, folder } = parts;
  const provider = await catalogue.findFor(ADMIN, trial.agentId);
  const { agent } = provider;
  const caller = await callerOf(parts, trial.principalId);
  const above = await Promise.all((trial.via ?? []).map((id) => callerOf(parts, id)));
  const principalAgent = (await catalogue.find(caller.id))?.agent;
  const skills = skillsNamed(agent, [trial.skillId]);
  if (trial.skillId !== undefined && !skills.some(({ id }) => id === trial.skillId)) {
    throw invalidField('skillId', `must be one of ${skills.map(({ id }) => id).join(', ')}`);
  }
  const set = trial.files ? trialSet(await loadCedar(), trial.files) : folder.current;

  const required = agent.executionAuth.requiredScopes ?? [];
  const { kind = 'brokered', classification, scopes = [...BASE_SCOPES, ...required] } = trial;
  const task = { kind, scopes, actorChain: [...above, caller], terms: { classification } };
  const question: Question = { action: 'invoke', principal: caller, principalAgent, agent, task };
  const checks = [
    run('access', () => {
      if (!isVisibleTo(caller, agent)) throw new LegateError('forbidden', 'The agent is private.');
      assertAvailable(provider);
    }),
    // Scopes come down from the root's consumer.
    run('scopes', () => {
      const root = above[0] ?? caller;
      task.scopes = scopesOfTask({
        caller: root,
        parent: undefined,
        wanted: trial.scopes,
        required,
      });
    }),
    run('classification', () => assertCleared(agent, classification)),
    run('policy_references', () => assertReferencesExist(set, question)),
    run('cedar', () => {
      const refusal = set && refusalOf(set, question, skills);
      if (refusal) throw refusal;
    }),
  ];
  const verdicts = set ? verdictsOn(set, question, skills) : [];
  const denials = verdicts.filter(({ allowed }) => !allowed);
  const isAllowed = checks.every(({ passed }) => passed);
  return {
    decision: isAllowed ? (needsApproval(agent, skills) ? 'approval' : 'allow') : 'deny',
    checks,
    policies: [
      ...new Set((denials.length > 0 ? denials : verdicts).flatMap(({ policies }) => policies)),
    ],
    request: requestFor(question, (denials[0] ?? verdicts[0])?.skillId ?? skills[0]?.id ?? ''),
  };
}

function run(check: string, assertion: () => void): Explanation['checks'][number] {
  try {
    assertion();
    return { check, passed: true };
  } catch (error) {
    if (!(error instanceof LegateError)) throw error;
    return { check, passed: false, reason: error.message };
  }
}

async function callerOf({ store, principals }: Parts, id: string): Promise<Caller> {
  const principal = await principals.get(id);
  const standing = principal && (await readStanding(store, principal));
  if (!standing) throw new LegateError('not_found', `No enabled user or agent has the id ${id}.`);
  return standing;
}

/** All trials share a slot, so a set is good only until the next `await`. */
function trialSet(cedar: Cedar, files: PolicyFile[]): PolicySet | undefined {
  const { policies, problems } = parsePolicies(cedar, files);
  if (problems.length > 0) {
    const message = `The policies are invalid: ${problems.map(formatPolicyProblem).join('; ')}`;
    throw new LegateError('invalid_request', message, { details: { field: 'files' } });
  }
  return policies.length > 0 ? new PolicySet(cedar, policies, 'trial') : undefined;
}
