import { accountOf, ADMIN_ID, type Party } from '../../identity/principal.js';

/**
 * Whom a provider counts as one user. A user's agents count as that user, or registering another
 * would bring a new allowance. The operator's agents each count for themselves.
 */
export function customerOf(party: Party): string {
  const account = accountOf(party);
  return account === ADMIN_ID ? party.id : account;
}
