import { statSync } from 'node:fs';
import { expect } from 'chai';
import { createGateway } from '../../src/gateway.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { legate, scratchFolder, startNode } from './cli.js';

describe('legate serve', function () {
  this.timeout(60_000);
  const path = scratchFolder();

  it('serves commands that have only its folder, and exits 0 on SIGTERM', async () => {
    const flags = ['--port', '0', '--data-dir', path()];
    const server = startNode(['src/cli/main.ts', 'serve', ...flags], { PORT: 'overridden' });
    try {
      await server.printed(/http:\/\/127\.0\.0\.1:\d+/);
      const { stdout } = await legate(['whoami', '--data-dir', path(), '--json']);
      expect(JSON.parse(stdout)).to.include({ type: 'admin' });
    } finally {
      expect((await server.stop()).code).to.equal(0);
    }
  });
});

describeWithRedis('legate export and import', () => {
  const path = scratchFolder();

  it('move a gateway from SQLite to Redis, and overwrite nothing', async () => {
    const options = { port: 0, adminKey: 'a'.repeat(40), secret: 's'.repeat(40) };
    const env = { LEGATE_DATA_DIR: path('old'), LEGATE_KEY: options.adminKey };
    const old = await createGateway({ ...options, dataDir: path('old'), logLevel: 'silent' });
    const added = await legate(['agents', 'add', 'examples/greeter.yaml', '--json'], env);
    await old.close();

    const file = path('backup.jsonl');
    expect((await legate(['export', file, '--data-dir', path('typo')])).code).to.equal(2);
    expect((await legate(['export', file], env)).code).to.equal(0);
    expect(statSync(file).mode & 0o777).to.equal(0o600);
    expect((await legate(['export', file], env)).stderr).to.include('already exists');

    const redis = await startRedis();
    try {
      expect((await legate(['import', file], { REDIS_URL: redis.url })).code).to.equal(0);
      const again = await legate(['import', file], { REDIS_URL: redis.url });
      expect(again.stderr).to.include('not empty');

      const dataDir = path('new');
      const moved = await createGateway({
        ...options,
        redisUrl: redis.url,
        dataDir,
        logLevel: 'silent',
      });
      const agent = { LEGATE_URL: moved.url, LEGATE_KEY: JSON.parse(added.stdout).apiKey };
      const { stdout } = await legate(['agents', 'show', 'greeter'], agent);
      await moved.close();
      expect(stdout).to.include('Greets whoever');
    } finally {
      await redis.stop();
    }
  });
});
