export type { GatewayOptions } from './config/settings.js';
export { ConfigError } from './errors.js';
export { createGateway, type Gateway } from './gateway.js';
export type { Limits } from './limits.js';
