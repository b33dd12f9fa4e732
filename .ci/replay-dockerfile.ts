// Builds the Dockerfile without a Docker engine, and runs the result alone and as compose.yaml does.
import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'yaml';
import { LegateClient } from '../src/client/index.js';
import { buildImage, startIn, type Image } from './image.js';

const folder = mkdtempSync(join(tmpdir(), 'legate-image-'));
const started: ChildProcess[] = [];

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function exitCodeOf(child: ChildProcess): Promise<number | null> {
  if (child.exitCode === null && child.signalCode === null) await once(child, 'exit');
  return child.exitCode;
}

async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (let attempt = 0; attempt < 100; attempt++) {
    if (await holds().catch(() => false)) return;
    await sleep(200);
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

async function startContainer(image: Image, environment: Record<string, string> = {}) {
  const port = await freePort();
  const env = { ...environment, PORT: String(port), HOST: '127.0.0.1' };
  const child = startIn(image, [...image.entrypoint, ...image.command], env);
  started.push(child);
  const exec = (...argv: string[]) => exitCodeOf(startIn(image, argv, env));
  const isHealthy = async () => (await exec(...image.healthcheck)) === 0;
  await until('the health check', isHealthy);
  return { port, child, exec, isHealthy };
}

async function checkAlone(image: Image): Promise<void> {
  assert.ok(image.user?.uid, 'the image must not run as root');
  assert.ok(!existsSync(join(image.root, image.workdir, 'node_modules/typescript')));
  const container = await startContainer(image);
  assert.equal(await container.exec('legate', 'whoami'), 0);
  container.child.kill('SIGTERM');
  assert.equal(await exitCodeOf(container.child), 0);
  assert.equal(await container.isHealthy(), false);
}

async function checkCompose(image: Image): Promise<void> {
  const { services } = parse(readFileSync('compose.yaml', 'utf8'));
  const [redisPort, proxyPort] = [await freePort(), await freePort()];
  const [redis, ...redisArgs] = services.redis.command.split(' ');
  const listen = ['--bind', '127.0.0.1', '--port', String(redisPort)];
  started.push(spawn(redis, [...redisArgs, ...listen], { cwd: folder, stdio: 'ignore' }));

  const url = `http://127.0.0.1:${proxyPort}`;
  const environment = {
    REDIS_URL: `redis://127.0.0.1:${redisPort}`,
    LEGATE_PUBLIC_URL: url,
    LEGATE_ADMIN_KEY: randomBytes(32).toString('hex'),
    LEGATE_SECRET: randomBytes(32).toString('hex'),
  };
  for (const replica of [services['gateway-a'], services['gateway-b']]) {
    assert.deepEqual(Object.keys(replica.environment), Object.keys(environment));
  }
  // New containers start with empty volumes.
  const dataDir = image.env.LEGATE_DATA_DIR!;
  for (const file of readdirSync(dataDir)) rmSync(join(dataDir, file), { recursive: true });
  const a = await startContainer(image, environment);
  const b = await startContainer(image, environment);
  const site = readFileSync('deploy/nginx.conf', 'utf8')
    .replace('gateway-a:8080', `127.0.0.1:${a.port}`)
    .replace('gateway-b:8080', `127.0.0.1:${b.port}`)
    .replace('listen 8080', `listen 127.0.0.1:${proxyPort}`);
  startNginx(site);
  await until('the proxy', async () => (await fetch(`${url}/ready`)).ok);

  const admin = new LegateClient({ url, apiKey: environment.LEGATE_ADMIN_KEY });
  const { id, apiKey } = await admin.users.create({ name: 'operator' });
  assert.equal(await b.exec('legate', 'users', 'show', id), 0);
  a.child.kill('SIGKILL');
  await exitCodeOf(a.child);
  for (let call = 0; call < 10; call++) {
    assert.equal((await new LegateClient({ url, apiKey }).me()).id, id);
  }
}

function startNginx(site: string): void {
  const kinds = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const paths = kinds.map((kind) => `${kind}_temp_path ${kind};`).join(' ');
  const file = join(folder, 'nginx.conf');
  writeFileSync(file, `daemon off; pid pid; events {} http { access_log off; ${paths} ${site} }`);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  started.push(
    spawn('nginx', ['-p', folder, '-c', file, '-e', 'stderr'], { env, stdio: 'inherit' }),
  );
}

try {
  chmodSync(folder, 0o755);
  const image = buildImage(folder);
  await checkAlone(image);
  await checkCompose(image);
  console.log('The image runs alone, and as two replicas behind nginx.');
} finally {
  for (const child of started.reverse()) {
    child.kill('SIGTERM');
    await exitCodeOf(child);
  }
  rmSync(folder, { recursive: true });
}
