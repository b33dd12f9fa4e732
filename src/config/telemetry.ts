import { choice, secret } from './setting.js';

export const TELEMETRY_SETTINGS = {
  logLevel: choice('LEGATE_LOG_LEVEL', ['debug', 'info', 'warn', 'error', 'silent'], {
    help: 'The least severe level that is logged',
    default: 'info',
  }),
  metricsToken: secret('LEGATE_METRICS_TOKEN', {
    help: 'A bearer token that opens /metrics and nothing else',
  }),
};
