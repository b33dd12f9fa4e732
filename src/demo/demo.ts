import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LegateClient } from '../client/client.js';
import { DEFAULTS } from '../config/settings.js';
import { createGateway } from '../gateway.js';
import { DEMO_AGENTS } from './agents.js';
import { writeMcpManifest } from './mcp-manifest.js';
import { startProvider, type ProviderOptions } from './provider.js';

export interface DemoOptions extends Pick<ProviderOptions, 'onToken'> {
  /** By default 8080, or any free port if that is taken. */
  port?: number;
}

export interface Demo {
  url: string;
  adminKey: string;
  /** The user `author`. */
  user: LegateClient;
  close(): Promise<void>;
}

/** A gateway on a throwaway store, with the demo agents running and published. */
export async function startDemo(options: DemoOptions): Promise<Demo> {
  const cleanups: (() => unknown)[] = [];
  const close = async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  };
  try {
    const dataDir = await mkdtemp(join(tmpdir(), 'legate-demo-'));
    cleanups.push(() => rm(dataDir, { recursive: true, force: true }));
    const gateway = await listen(dataDir, options.port);
    cleanups.push(() => gateway.close());

    const { url, adminKey } = gateway;
    const admin = new LegateClient({ url, apiKey: adminKey });
    for (const [id, agent] of Object.entries(DEMO_AGENTS)) {
      const provider = await startProvider(agent, { id, admin, onToken: options.onToken });
      cleanups.push(provider.close);
    }
    const { apiKey } = await admin.users.create({ name: 'author' });
    return { url, adminKey, user: new LegateClient({ url, apiKey }), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function listen(dataDir: string, port: number | undefined) {
  const manifestsDir = join(dataDir, 'manifests');
  await writeMcpManifest(manifestsDir);
  const start = (port: number) => createGateway({ port, dataDir, manifestsDir, logLevel: 'warn' });
  // If the port was not the trouble, the second try fails too, and says why.
  return port === undefined ? start(DEFAULTS.port).catch(() => start(0)) : start(port);
}
