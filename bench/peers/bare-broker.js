// The ceiling for a broker that stores its tasks: a read, a write, the call, a write, and no checks.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { Pool } from 'undici';

const redis = new Redis(process.env.REDIS_URL, { enableAutoPipelining: true, keyPrefix: 'bare:' });
const provider = new Pool(new URL(process.env.PROVIDER_URL).origin);
const headers = { 'content-type': 'application/json' };

async function broker(body, response) {
  const key = randomUUID();
  await redis.mget('key', 'user', 'agent');
  await redis.set(key, body);
  const answer = await provider.request({ path: '/', method: 'POST', headers, body });
  const result = await answer.body.text();
  await redis.set(key, result, 'EX', 600);
  response.writeHead(200, headers).end(result);
}

createServer((request, response) => {
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => void broker(Buffer.concat(chunks), response));
}).listen(Number(process.env.PORT), '127.0.0.1');
