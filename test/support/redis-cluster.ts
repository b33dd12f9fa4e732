import { startRedis, type RedisServer, type RedisServerOptions } from './redis.js';

const SLOTS = 16_384;

export interface RedisCluster {
  /** The three primaries, then any replicas. */
  nodes: RedisServer[];
  url: string;
  /** Adds a replica of a primary, and waits until it could take over. */
  addReplica(primary: RedisServer): Promise<RedisServer>;
  ownerOf(key: string): Promise<RedisServer>;
  stop(): Promise<void>;
}

/** Three real primaries on loopback that share the slots. */
export async function startCluster(options: RedisServerOptions = {}): Promise<RedisCluster> {
  const config = ['cluster-node-timeout 1000', 'cluster-replica-validity-factor 0'];
  if (options.password) config.push(`masterauth ${JSON.stringify(options.password)}`);
  const start = () => startRedis({ ...options, cluster: true, config });
  const primaries = await Promise.all([start(), start(), start()]);
  const nodes = [...primaries];
  const meet = (node: RedisServer, other: RedisServer) =>
    node.call('CLUSTER', 'MEET', '127.0.0.1', other.port, other.busPort);
  const firstSlot = (index: number) => Math.ceil((SLOTS * index) / primaries.length);

  for (const [index, node] of primaries.entries()) {
    await node.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    await node.call('CLUSTER', 'ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
    for (const other of primaries.slice(0, index)) await meet(node, other);
  }
  await Promise.all(nodes.map((node) => node.until(/cluster_state:ok/, 'CLUSTER', 'INFO')));

  const addresses = primaries.map(({ port }) => `127.0.0.1:${port}`).join(',');
  return {
    nodes,
    url: primaries[0].url.replace('://', '+cluster://').replace(/127\.0\.0\.1:\d+/, addresses),
    async addReplica(primary) {
      const replica = await start();
      nodes.push(replica);
      const id = String(await primary.call('CLUSTER', 'MYID'));
      for (const other of primaries) await meet(replica, other);
      await replica.until(new RegExp(id), 'CLUSTER', 'NODES');
      await replica.call('CLUSTER', 'REPLICATE', id);
      await replica.until(/master_link_status:up/, 'INFO', 'replication');
      for (const other of primaries) await other.until(/slave/, 'CLUSTER', 'NODES');
      return replica;
    },
    async ownerOf(key) {
      const slot = Number(await primaries[0].call('CLUSTER', 'KEYSLOT', key));
      return primaries.findLast((_, index) => firstSlot(index) <= slot) ?? primaries[0];
    },
    async stop() {
      await Promise.all(nodes.map((node) => node.stop()));
    },
  };
}
