// The ceiling for introspection: node:http, two Redis reads, and no checks.
import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { Redis } from 'ioredis';

const redis = new Redis(process.env.REDIS_URL, { enableAutoPipelining: true, keyPrefix: 'bare:' });
await redis.set(hash('sha256', 'bench'), JSON.stringify({ task: 'task', scope: 'execute:task' }));
await redis.set('task', JSON.stringify({ active: true }));

async function introspect(body) {
  const session = JSON.parse(
    await redis.get(hash('sha256', new URLSearchParams(body).get('token'))),
  );
  return JSON.stringify({ ...session, ...JSON.parse(await redis.get(session.task)) });
}

createServer((request, response) => {
  let body = '';
  request.on('data', (chunk) => (body += chunk));
  request.on('end', () => void introspect(body).then((answer) => response.end(answer)));
}).listen(Number(process.env.PORT), '127.0.0.1');
