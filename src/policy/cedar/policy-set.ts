import { LRUCache } from 'lru-cache';
import { digest } from '../../digest.js';
import type { Cedar, Policy } from './parse.js';
import type { CedarRequest } from './question.js';

export interface Verdict {
  allowed: boolean;
  /** The forbids that apply or, if none does, the permits. */
  policies: Policy[];
  /** Policies that could not be evaluated. */
  errors: { policy: string; message: string }[];
}

/** Valid policies, ready to decide. */
export class PolicySet {
  readonly policies: Policy[];
  readonly #cedar: Cedar;
  readonly #slot: string;
  readonly #names: Set<string>;
  /** A request holds all that its verdict depends on, so none of these can go stale. */
  readonly #verdicts = new LRUCache<string, Verdict>({ max: 10_000 });

  /** Cedar keeps the parsed set under `slot`, until another set takes the same one. */
  constructor(cedar: Cedar, policies: Policy[], slot: string) {
    const staticPolicies = Object.fromEntries(policies.map(({ id, text }) => [id, text]));
    const answer = cedar.preparsePolicySet(slot, { staticPolicies });
    if (answer.type === 'failure') throw new Error(answer.errors[0]?.message);
    this.policies = policies;
    this.#cedar = cedar;
    this.#slot = slot;
    this.#names = new Set(
      policies.flatMap(({ id, file }) => [id, file, file.replace(/\.cedar$/, '')]),
    );
  }

  /** Whether a `policy_references` entry names a policy, or a file that has one. */
  has(reference: string): boolean {
    return this.#names.has(reference.replace(/^\.\//, ''));
  }

  decide(request: CedarRequest): Verdict {
    const key = digest(JSON.stringify(request));
    let verdict = this.#verdicts.get(key);
    if (!verdict) this.#verdicts.set(key, (verdict = this.#evaluate(request)));
    return verdict;
  }

  #evaluate(request: CedarRequest): Verdict {
    const answer = this.#cedar.statefulIsAuthorized({
      ...request,
      preparsedPolicySetId: this.#slot,
    });
    if (answer.type === 'failure') throw new Error(answer.errors[0]?.message);
    const { decision, diagnostics } = answer.response;
    const errors = diagnostics.errors.map(({ policyId, error }) => ({
      policy: policyId,
      message: error.message,
    }));
    return {
      // Cedar skips a policy that fails, which would let a failed forbid through.
      allowed: decision === 'allow' && errors.length === 0,
      policies: this.policies.filter(({ id }) => diagnostics.reason.includes(id)),
      errors,
    };
  }
}
