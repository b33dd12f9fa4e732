import { list, secret, text } from './setting.js';

export const IDENTITY_SETTINGS = {
  oidcIssuer: text('LEGATE_OIDC_ISSUER', {
    argument: 'url',
    help: 'Accept JWTs of this OpenID Connect issuer',
  }),
  oidcAudience: text('LEGATE_OIDC_AUDIENCE', { help: 'The audience that those JWTs must name' }),
  oidcScopeClaim: text('LEGATE_OIDC_SCOPE_CLAIM', {
    argument: 'claim',
    help: 'The claim of those JWTs that narrows a user’s scopes',
    default: 'scope',
  }),
  oidcAdmins: list('LEGATE_OIDC_ADMINS', { help: 'Subjects of that issuer who act as the admin' }),
  oidcClientId: text('LEGATE_OIDC_CLIENT_ID', {
    argument: 'id',
    help: 'The console’s client at that issuer',
  }),
  oidcClientSecret: secret('LEGATE_OIDC_CLIENT_SECRET', {
    help: 'That client’s secret, if it has one',
  }),
};
