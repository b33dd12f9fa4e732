import { Type } from '@sinclair/typebox';
import { LegateError } from '../errors.js';

export const EXECUTE_TASK = 'execute:task';
export const UPDATE_STATUS = 'status:update';
export const DELEGATE_TASK = 'delegate:task';
export const REGISTER_AGENT = 'register:agent';
/** The one scope of a control token. No principal and no task has it. */
export const CANCEL_TASK = 'cancel:task';

export const BASE_SCOPES = [EXECUTE_TASK, UPDATE_STATUS, DELEGATE_TASK];

/** A scope is any token that RFC 6749 section 3.3 allows. */
const Scope = Type.String({
  pattern: '^[!#-\\[\\]-~]+$',
  maxLength: 128,
  description: 'one scope, in ASCII without spaces, quotes or backslashes',
});

export const Scopes = Type.Array(Scope, { maxItems: 64 });

/** Reads the space-separated form that OAuth uses. */
export function splitScopes(text: string | undefined): string[] | undefined {
  return text?.split(' ').filter(Boolean);
}

export function missingScope(scope: string, reason: string): LegateError {
  return new LegateError('insufficient_scope', `The scope ${scope} ${reason}.`, {
    details: { scope },
  });
}

/** Refuses the first wanted scope that `holder` does not have. */
export function assertWithin(wanted: string[], held: string[], holder: string): void {
  const missing = wanted.find((scope) => !held.includes(scope));
  if (missing !== undefined) throw missingScope(missing, `is not held by ${holder}`);
}
