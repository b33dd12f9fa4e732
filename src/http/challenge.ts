import { LegateError } from '../errors.js';
import { SIGNATURE_ALGORITHMS } from '../identity/algorithms.js';

/** A 401 for a credential that was presented, and is no good. */
export class BadCredential extends LegateError {
  readonly scheme: 'Bearer' | 'DPoP' | undefined;

  constructor(message: string, authorization = '') {
    super('unauthenticated', message);
    this.scheme = (['Bearer', 'DPoP'] as const).find((name) =>
      authorization.toLowerCase().startsWith(`${name.toLowerCase()} `),
    );
  }
}

/** Offers both schemes, and puts the error on the one that was used (RFC 9449 section 7.2). */
export function challengeFor(error: LegateError): string {
  const used = error instanceof BadCredential ? error.scheme : undefined;
  const fault = (scheme: typeof used) => (scheme === used ? ', error="invalid_token"' : '');
  const algorithms = SIGNATURE_ALGORITHMS.join(' ');
  return `Bearer realm="legate"${fault('Bearer')}, DPoP algs="${algorithms}"${fault('DPoP')}`;
}
