// oidc-provider with opaque tokens in Redis, a static client, and one command per read or write.
import { Redis } from 'ioredis';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';

const redis = new Redis(process.env.REDIS_URL, { enableAutoPipelining: true, keyPrefix: 'oidc:' });

class RedisAdapter {
  constructor(name) {
    this.name = name;
  }

  async upsert(id, payload, expiresIn) {
    await redis.set(`${this.name}:${id}`, JSON.stringify(payload), 'EX', expiresIn);
  }

  async find(id) {
    return JSON.parse(await redis.get(`${this.name}:${id}`)) ?? undefined;
  }
}

const { privateKey } = await generateKeyPair('RS256', { extractable: true });
new Provider(`http://127.0.0.1:${process.env.PORT}`, {
  adapter: RedisAdapter,
  clients: [
    {
      client_id: 'bench',
      client_secret: 'bench-secret',
      grant_types: ['client_credentials'],
      redirect_uris: [],
      response_types: [],
    },
  ],
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    introspection: { enabled: true, allowedPolicy: () => true },
  },
  jwks: { keys: [await exportJWK(privateKey)] },
  ttl: { ClientCredentials: 3600 },
}).listen(Number(process.env.PORT), '127.0.0.1');
