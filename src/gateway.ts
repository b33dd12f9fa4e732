import { localUrl, resolveConfig } from './config/config.js';
import { recordUrl, resolveSecrets } from './config/data-folder.js';
import type { GatewayOptions } from './config/settings.js';
import type { Foundation } from './core.js';
import { Authenticator } from './http/auth.js';
import { HttpServer } from './http/server.js';
import { logFailure } from './periodic.js';
import { Catalogue } from './registry/catalogue.js';
import { openStore } from './store/open.js';
import { createLogger } from './telemetry/logger.js';
import { Outbound } from './upstreams/outbound.js';
import { compileValidators } from './validation.js';
import { wireAgents } from './wiring/agents.js';
import { api } from './wiring/api.js';
import type { Assembly, Feature, Part } from './wiring/assembly.js';
import { bridges } from './wiring/bridges.js';
import { wireBroker } from './wiring/broker.js';
import { catalogue } from './wiring/catalogue.js';
import { operatorConsole } from './wiring/console.js';
import { layFoundation } from './wiring/foundation.js';
import { governance } from './wiring/governance.js';
import { oauth } from './wiring/oauth.js';
import { telemetry } from './wiring/telemetry.js';
import { wireTokens } from './wiring/tokens.js';
import { workflows } from './wiring/workflows.js';

/** In the order in which their routes match and their admission checks run. */
const FEATURES: Feature[] = [
  api,
  oauth,
  bridges,
  workflows,
  catalogue,
  governance,
  operatorConsole,
  telemetry,
];

export interface Gateway {
  /** The base of every published URL. */
  url: string;
  /** Where this process listens. It differs from `url` when a public URL is set. */
  localUrl: string;
  adminKey: string;
  /** Drains within `drainSeconds`, and then frees the port and the store. */
  close(): Promise<void>;
}

/** Starts a gateway, and resolves once it is ready. A wrong option is a `ConfigError`. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  return (await startGateway(options)).gateway;
}

/** As `createGateway`, with the parts inside laid open. */
export async function startGateway(
  options: GatewayOptions,
): Promise<{ gateway: Gateway; assembly: Assembly }> {
  const config = resolveConfig(options);
  const logger = createLogger(config);
  const secrets = resolveSecrets(config, logger);
  const outbound = new Outbound({ egressAllow: config.egressAllow ?? [], limits: config.limits });
  const started: Part[] = [];
  const stop = async () => {
    for (const part of started.splice(0).reverse()) {
      await Promise.resolve(part.stop?.()).catch((error: unknown) =>
        logFailure(logger, 'shutdown', error),
      );
    }
  };

  try {
    const timeoutMs = config.limits.storeTimeoutSeconds * 1000;
    const store = await openStore({ ...config, logger, timeoutMs });
    started.push({ stop: () => store.close() }, { stop: () => outbound.close() });
    const server = new HttpServer({ logger, limits: config.limits });
    const local = localUrl(config.host, await server.listen(config));
    started.push({ stop: () => server.close() });
    const url = config.publicUrl ?? local;

    const assembly = await assemble(
      layFoundation({ config, secrets, publicUrl: url, store, outbound, logger }),
    );
    for (const part of assembly.parts) {
      started.push(part);
      await part.start?.();
    }
    server.serve(assembly);
    started.push({ stop: () => assembly.broker.drain() });
    recordUrl(config, local);
    logger.info({ url, store: config.redisUrl ? 'redis' : 'sqlite' }, 'Legate is ready');
    void compileValidators();

    let closing: Promise<void> | undefined;
    const close = () => (closing ??= stop());
    return { gateway: { url, localUrl: local, adminKey: secrets.adminKey, close }, assembly };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function assemble(base: Foundation): Promise<Assembly> {
  const parts: Part[] = [];
  const agents = new Catalogue(base);
  const tokens = await wireTokens(base, agents);
  const domain = {
    ...base,
    ...tokens,
    ...wireAgents(base, { ...tokens, catalogue: agents, parts }),
  };
  const assembly: Assembly = {
    ...domain,
    ...wireBroker(domain, parts),
    auth: new Authenticator(domain),
    routes: [],
    requestObservers: [],
    parts,
  };
  for (const feature of FEATURES) await feature(assembly);
  return assembly;
}
