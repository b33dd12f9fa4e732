/**
 * Makes the snapshots in this folder: `npx tsx test/store/format-1/make.ts`. Once the format is
 * released they must stay as they are, and a copy of this script makes those of the next.
 */
import { copyFileSync, createReadStream, createWriteStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pino } from 'pino';
import type { ListableStore } from '../../../src/store/adapter.js';
import { openStore } from '../../../src/store/open.js';
import type { Write } from '../../../src/store/store.js';
import { exportStore, importStore } from '../../../src/store/transfer.js';
import { say } from '../../a2a/raw.js';
import { startReceiver } from '../../push/receiver.js';
import { addWebhook, rpc } from '../../push/scene.js';
import { created, TestGateway } from '../../support/gateway.js';
import { temporaryFolder } from '../../support/machine.js';
import { startRedis } from '../../support/redis.js';

const CENTURY_MS = 100 * 365 * 24 * 60 * 60 * 1000;

const file = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const dataDir = temporaryFolder();
const storeOptions = { dataDir, logger: pino({ level: 'silent' }), timeoutMs: 5000 };

/** Answers what a test must know to find it all again. */
async function fill(gateway: TestGateway) {
  const user = await gateway.user();
  const revoked = await created(user.api('POST', '/api/keys', {}));
  await user.api('DELETE', `/api/keys/${revoked.id}`);
  const echo = await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });

  const finished = (await rpc(user, 'SendMessage', say('ünï'))).result.task;
  const waiting = (await rpc(user, 'SendMessage', say('ask'))).result.task;
  const { url } = gateway.own(await startReceiver());
  await addWebhook(user, waiting.id, { id: 'hook', url, token: 'sealed' });
  const order = { agentId: 'echo', description: 'Work.' };
  const direct = await created(user.api('POST', '/api/tasks', order));
  await echo.api('POST', `/api/tasks/${direct.id}/accept`);
  const grant = { taskId: direct.id, role: 'consumer' };
  const { token } = await created(user.api('POST', '/api/execution/sessions', grant));

  return {
    takenAt: Date.now(),
    user: { id: user.id, key: user.key },
    revokedKey: revoked.apiKey,
    agentKey: echo.key,
    signingKeyId: (await user.api('GET', '/.well-known/jwks.json')).body.keys[0].kid,
    finishedId: finished.id,
    waitingId: waiting.id,
    providersTaskId: echo.provider.turns[1].taskId,
    directId: direct.id,
    token,
  };
}

/** A test can set the gateway's clock back, but not the store's. */
async function postponeExpiry(store: ListableStore): Promise<void> {
  const before: Write[] = [];
  for await (const { key, expiresAt } of store.keys()) {
    if (expiresAt) before.push({ op: 'expire', key, ttlMs: CENTURY_MS });
  }
  await store.commit({ before });
}

const gateway = await TestGateway.start(undefined, { dataDir, egressAllow: ['127.0.0.1'] });
const facts = await fill(gateway).finally(() => gateway.close());
writeFileSync(file('facts.json'), `${JSON.stringify(facts, undefined, 2)}\n`);

const sqlite = await openStore(storeOptions);
await postponeExpiry(sqlite);
await exportStore(sqlite, createWriteStream(file('export.jsonl')));
await sqlite.close();
copyFileSync(join(dataDir, 'legate.db'), file('legate.db'));

const server = await startRedis();
const redis = await openStore({ ...storeOptions, redisUrl: server.url });
await importStore(redis, createReadStream(file('export.jsonl')));
await redis.close();
await server.call('SAVE');
copyFileSync(join(server.dir, 'dump.rdb'), file('dump.rdb'));
await server.stop();
