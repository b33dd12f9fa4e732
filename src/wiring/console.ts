import { ConfigError } from '../errors.js';
import { Cookie } from '../http/console/cookie.js';
import { oidcRoutes } from '../http/console/oidc-routes.js';
import { pageRoutes } from '../http/console/page.js';
import { cookieScheme } from '../http/console/scheme.js';
import { browserSessionRoutes } from '../http/console/session-routes.js';
import { BrowserSessions } from '../http/console/sessions.js';
import type { Feature } from './assembly.js';

export const operatorConsole: Feature = (assembly) => {
  const { auth, config, publicUrl, routes } = assembly;
  const signIn = {
    sessions: new BrowserSessions(assembly),
    cookie: new Cookie('legate_session', { publicUrl, sameSite: 'strict' }),
  };
  auth.addScheme(cookieScheme(signIn));
  routes.push(...pageRoutes(publicUrl), ...browserSessionRoutes(assembly, signIn));

  const { oidcIssuer: issuer, oidcClientId: clientId } = config;
  if (!clientId) return;
  if (!issuer) throw new ConfigError('LEGATE_OIDC_CLIENT_ID needs LEGATE_OIDC_ISSUER.');
  routes.push(...oidcRoutes(assembly, signIn, { issuer, clientId }));
};
