import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { createGateway } from '../../src/gateway.js';
import { freePort, killWithThisProcess } from '../support/machine.js';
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

  it('drains when its terminal hangs up', async () => {
    const server = startNode(['src/cli/main.ts', 'serve', '--port', '0', '--data-dir', path()]);
    await server.printed(/Legate is ready/);
    expect((await server.stop('SIGHUP')).code).to.equal(0);
  });

  it('keeps serving when its log cannot be written, and says so once', async () => {
    const port = String(await freePort());
    const flags = ['--port', port, '--data-dir', path(), '--log-level', 'debug'];
    const readOnly = openSync('package.json', 'r');
    const server = spawn(
      process.execPath,
      ['--import=tsx/esm', 'src/cli/main.ts', 'serve', ...flags],
      {
        env: {},
        stdio: ['ignore', readOnly, 'pipe'],
      },
    );
    closeSync(readOnly);
    killWithThisProcess(server);
    const [errors, ended] = [[], once(server, 'close')];
    await once(
      server.stderr.on('data', (chunk) => errors.push(chunk)),
      'data',
    );
    // The first line may be logged before the port is open.
    const status = () =>
      fetch(`http://127.0.0.1:${port}/ready`).then(
        (r) => r.status,
        () => 0,
      );
    while (server.exitCode === null && (await status()) !== 200) await sleep(20);
    server.kill();
    expect((await ended)[0]).to.equal(0);
    expect(errors.join('').match(/cannot write its log \(EBADF\)/g)).to.have.length(1);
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
