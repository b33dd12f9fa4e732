export interface GatewayAccess {
  /** The gateway's base URL; `LEGATE_URL` by default. */
  gatewayUrl?: string;
  /** Your own API key; `LEGATE_KEY` by default. */
  apiKey?: string;
}

export function resolveAccess(access: GatewayAccess): { url: string; apiKey: string } {
  const { gatewayUrl = process.env.LEGATE_URL, apiKey = process.env.LEGATE_KEY } = access;
  if (!gatewayUrl) throw new TypeError('Pass gatewayUrl, or set LEGATE_URL.');
  if (!apiKey) throw new TypeError('Pass apiKey, or set LEGATE_KEY, to the agent’s own key.');
  return { url: gatewayUrl, apiKey };
}
