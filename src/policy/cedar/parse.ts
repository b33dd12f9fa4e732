import type * as Wasm from '@cedar-policy/cedar-wasm/nodejs';
import { Type, type Static } from '@sinclair/typebox';
import { oneOf } from '../../schema.js';
import type { PolicyFile } from './files.js';
import { CEDAR_SCHEMA } from './schema.js';

export type Cedar = typeof Wasm;

export const Policy = Type.Object({
  id: Type.String({ description: 'Its @id, or else its file and its position there.' }),
  file: Type.String(),
  effect: oneOf(['permit', 'forbid']),
  reason: Type.Optional(Type.String({ description: 'Its @reason, told to those it denies.' })),
  text: Type.String(),
});

export const PolicyProblem = Type.Object({
  file: Type.String(),
  line: Type.Optional(Type.Integer()),
  message: Type.String(),
});

export type Policy = Static<typeof Policy>;
export type PolicyProblem = Static<typeof PolicyProblem>;

export function loadCedar(): Promise<Cedar> {
  return import('@cedar-policy/cedar-wasm/nodejs');
}

export function formatPolicyProblem({ file, line, message }: PolicyProblem): string {
  return `${line ? `${file}:${line}` : file}: ${message}`;
}

/** Reads policies and validates them against the schema. They are usable only without problems. */
export function parsePolicies(cedar: Cedar, files: PolicyFile[]) {
  const policies = new Map<string, Policy>();
  const problems: PolicyProblem[] = [];
  for (const { file, text: raw } of files) {
    const text = raw.replace(/^\uFEFF/, '');
    const errors = errorsIn(cedar, text);
    problems.push(...errors.map((error) => problemAt({ file, text }, error)));
    for (const policy of errors.length === 0 ? policiesIn(cedar, { file, text }) : []) {
      const rival = policies.get(policy.id);
      if (rival)
        problems.push({ file, message: `the id "${policy.id}" is also used in ${rival.file}` });
      else policies.set(policy.id, policy);
    }
  }
  return { policies: [...policies.values()], problems };
}

function errorsIn(cedar: Cedar, text: string): Wasm.DetailedError[] {
  const answer = cedar.validate({ schema: CEDAR_SCHEMA, policies: { staticPolicies: text } });
  return answer.type === 'failure'
    ? answer.errors
    : answer.validationErrors.map(({ error }) => error);
}

function policiesIn(cedar: Cedar, { file, text }: PolicyFile): Policy[] {
  const parts = cedar.policySetTextToParts(text);
  if (parts.type === 'failure') throw new Error(parts.errors[0]?.message);
  const inOrder = parts.policies.toSorted((a, b) => text.indexOf(a) - text.indexOf(b));
  return inOrder.map((source, position) => {
    const answer = cedar.policyToJson(source);
    if (answer.type === 'failure') throw new Error(answer.errors[0]?.message);
    const { effect, annotations: { id, reason } = {} } = answer.json;
    return {
      id: id || `${file}#${position + 1}`,
      file,
      effect,
      reason: reason || undefined,
      text: source,
    };
  });
}

function problemAt({ file, text }: PolicyFile, error: Wasm.DetailedError): PolicyProblem {
  const [place] = error.sourceLocations ?? [];
  // Cedar counts in bytes, and numbers the policies of a text in its own way.
  const line = place && Buffer.from(text).subarray(0, place.start).toString().split('\n').length;
  const message = [error.message, place?.label, error.help].filter(Boolean).join('; ');
  return {
    file,
    line,
    message: message.replace(
      /^for policy `policy\d+`, |^failed to parse policies from string: /,
      '',
    ),
  };
}
