import { Cookie } from '../http/console/cookie.js';
import { pageRoutes } from '../http/console/page.js';
import { cookieScheme } from '../http/console/scheme.js';
import { browserSessionRoutes } from '../http/console/session-routes.js';
import { BrowserSessions } from '../http/console/sessions.js';
import type { Feature } from './assembly.js';

export const operatorConsole: Feature = (assembly) => {
  const { auth, publicUrl, routes } = assembly;
  const signIn = {
    sessions: new BrowserSessions(assembly, assembly),
    cookie: new Cookie('legate_session', { publicUrl, sameSite: 'strict' }),
  };
  auth.addScheme(cookieScheme(signIn));
  routes.push(...pageRoutes(publicUrl), ...browserSessionRoutes(assembly, signIn));
};
