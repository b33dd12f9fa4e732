import { hash } from 'node:crypto';

/** base64url(SHA-256(text)): the only form in which a key or a token is stored. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url');
}
