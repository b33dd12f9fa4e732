import { csrfToken, get, post, refusals, request } from '../api/http.js';
import type { Principal } from '../api/resources.js';
import { Signal } from './signal.js';

const ROUTE = 'api/browser-session';

export interface Session {
  /** Absent when the browser is signed out. */
  me?: Principal;
  oidc: boolean;
  /** The last session ended without its user asking. */
  hasLapsed?: boolean;
}

export const session = new Signal<Session | undefined>(undefined);

refusals.listen(() => {
  if (session.value?.me) loadSession().catch(() => {});
});

export async function loadSession(): Promise<Session> {
  const { oidc, csrfToken: token } = await get<{ oidc: boolean; csrfToken?: string }>(ROUTE);
  const me = token ? await get<Principal>('api/me') : undefined;
  const hasLapsed = !me && Boolean(session.value?.me ?? session.value?.hasLapsed);
  const loaded = { me, oidc, hasLapsed };
  csrfToken.set(token);
  session.set(loaded);
  return loaded;
}

export async function signInWithKey(key: string): Promise<void> {
  if (!/^[!-~]+$/.test(key)) throw new Error('A key has no spaces or accented letters.');
  await request('POST', ROUTE, { headers: { authorization: `Bearer ${key}` } });
  await confirmCookie();
}

export async function signInWithLink(code: string): Promise<void> {
  await post(`${ROUTE}/redeem`, { code });
  await confirmCookie();
}

async function confirmCookie(): Promise<void> {
  if ((await loadSession()).me) return;
  throw new Error(
    'The browser did not keep the session cookie. Allow cookies, and open the console at the gateway’s public URL.',
  );
}

export async function signOut(): Promise<void> {
  await request('DELETE', ROUTE);
  csrfToken.set(undefined);
  session.set({ oidc: session.value?.oidc ?? false });
}

export function isMe(id: string | undefined): boolean {
  return id !== undefined && session.value?.me?.id === id;
}

export function isAdmin(): boolean {
  return session.value?.me?.type === 'admin';
}

export function holds(scope: string): boolean {
  return isAdmin() || (session.value?.me?.scopes.includes(scope) ?? false);
}
