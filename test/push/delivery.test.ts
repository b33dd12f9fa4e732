import { expect } from 'chai';
import { pushBacklog } from '../../src/broker/push/report.js';
import type { ListableStore } from '../../src/store/adapter.js';
import { deferred, say } from '../a2a/raw.js';
import { exportText } from '../store/sample.js';
import { eventually, TestGateway, type PublishedAgent } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { forEachStore, redisBackend } from '../support/stores.js';
import { startReceiver } from './receiver.js';
import { addWebhook, begin, reportOf, rpc } from './scene.js';

const chunks = (count: number) => Array.from({ length: count }, (_, n) => `chunk ${n + 1}`);
const SECRETS = { token: 'mark', authentication: { scheme: 'Bearer', credentials: 'pass' } };

forEachStore('push notifications', (backend) => {
  let gateway: TestGateway;
  let echo: PublishedAgent;

  before(async () => {
    const limits = { webhookTimeoutSeconds: 0.5, maxWebhookAttempts: 3 };
    gateway = await TestGateway.start(backend, { limits });
    echo = await gateway.agent('echo');
  });
  after(() => gateway.close());

  const receiver = async (...answer: Parameters<typeof startReceiver>) =>
    gateway.own(await startReceiver(...answer));
  const settled = (id: string, status: string) =>
    eventually(async () => {
      const [report] = await reportOf(gateway.admin, id);
      expect(report.status).to.equal(status);
      return report;
    });

  it('carry every update of 1.0 in order, with the credentials', async () => {
    const hook = await receiver();
    const webhook = { url: hook.url, ...SECRETS };
    const { id } = await begin(gateway, gateway.admin, { text: 'chunks 70', webhook });
    expect(await hook.heard('completed')).to.deep.equal(['working', ...chunks(70), 'completed']);
    for (const { headers, body } of hook.notices) {
      expect((body.statusUpdate ?? body.artifactUpdate).taskId).to.equal(id);
      expect(headers).to.include({
        authorization: 'Bearer pass',
        'x-a2a-notification-token': 'mark',
        'content-type': 'application/a2a+json',
        'legate-task-id': id,
      });
    }
    expect(await settled(id, 'delivered')).to.include({ delivered: 72, failed: 0 });
  });

  it('carry the whole task of 0.3, as it was at each status', async () => {
    const hook = await receiver();
    const said = { text: 'chunks 40', webhook: { url: hook.url }, kind: '0.3' as const };
    const { id } = await begin(gateway, gateway.admin, said);
    expect(await hook.heard('completed')).to.deep.equal(['working', 'completed']);
    const [working, completed] = hook.notices;
    expect(working.body).to.include({ kind: 'task', id }).and.not.have.property('artifacts');
    expect(completed.body).to.deep.equal((await rpc(gateway.admin, 'tasks/get', { id })).result);
    expect(completed.headers['content-type']).to.equal('application/json');
  });

  it('start where a later config was added, and end when it is deleted', async () => {
    const [kept, dropped] = [await receiver(), await receiver()];
    const { id } = (await rpc(gateway.admin, 'SendMessage', say('ask'))).result.task;
    await addWebhook(gateway.admin, id, { url: kept.url });
    await addWebhook(gateway.admin, id, { id: 'dropped', url: dropped.url });
    await begin(gateway, gateway.admin, { text: 'hold later', taskId: id });
    await dropped.heard('working');
    await rpc(gateway.admin, 'DeleteTaskPushNotificationConfig', { taskId: id, id: 'dropped' });
    echo.provider.open('later');
    expect([...new Set(await kept.heard('completed'))]).to.eql([
      'working',
      'hold later',
      'completed',
    ]);
    expect(dropped.notices.map(({ gist }) => gist)).not.to.include('hold later');
  });

  it('go to the new address from the moment at which a config is replaced', async () => {
    const answered = deferred();
    const moved = await receiver();
    const old = await receiver(({ gist }, _, response) => {
      if (gist !== 'chunk 2') return 204;
      void answered.promise.then(() => response.writeHead(204).end());
      return undefined;
    });
    const webhook = { id: 'moving', url: old.url };
    const { id } = await begin(gateway, gateway.admin, { text: 'chunks 9', webhook });
    await old.heard('chunk 2');
    await addWebhook(gateway.admin, id, { id: 'moving', url: moved.url });
    answered.resolve();
    expect((await moved.heard('completed')).slice(-8)).to.eql([...chunks(9).slice(2), 'completed']);
    expect(old.notices.at(-1)?.gist).to.equal('chunk 2');
  });

  it('tell a config that came too late how the task ended', async () => {
    const hook = await receiver();
    const { id } = (await rpc(gateway.admin, 'SendMessage', say('fail'))).result.task;
    await addWebhook(gateway.admin, id, { url: hook.url });
    expect(await hook.heard('failed')).to.deep.equal(['failed']);
  });

  it('tell of a cancel', async () => {
    const hook = await receiver();
    const said = { text: 'hold for-ever', webhook: { url: hook.url } };
    const { id } = await begin(gateway, gateway.admin, said);
    await hook.heard('working');
    await rpc(gateway.admin, 'CancelTask', { id });
    expect(await hook.heard('canceled')).to.deep.equal(['working', 'canceled']);
  });

  it('are repeated after a timeout, an error and a cut, and nothing overtakes them', async () => {
    const hook = await receiver((_, count, response) => {
      if (count === 4) response.destroy();
      return count === 1 || count === 4 ? undefined : count === 2 ? 500 : 204;
    });
    await begin(gateway, gateway.admin, { text: 'chunks 1', webhook: { url: hook.url } });
    const heard = await hook.heard('completed');
    expect(heard).to.eql(['working', 'working', 'working', 'chunk 1', 'chunk 1', 'completed']);
    const ids = hook.notices.map(({ headers }) => Number(headers['legate-event-id']) - 1);
    expect(ids.map((id) => id - ids[0])).to.deep.equal([0, 0, 0, 1, 1, 2]);
  });

  it('are given up visibly, and the end of the task still gets all its tries', async () => {
    const outcomes: string[] = [];
    gateway.inside.activity.observe((event) => {
      if (event.type === 'push.attempted' && event.webhookId === 'dead') {
        outcomes.push(event.outcome);
      }
    });
    const hook = await receiver(() => 503);
    const webhook = { id: 'dead', url: hook.url };
    const { id } = await begin(gateway, gateway.admin, { text: 'chunks 2', webhook });
    const thrice = (gist: string) => [gist, gist, gist];
    const heard = await hook.heard('completed', 3);
    expect(heard).to.deep.equal([...thrice('working'), ...chunks(2), ...thrice('completed')]);
    const report = await settled(id, 'failed');
    expect(report).to.include({ id: 'dead', delivered: 0, failed: 4 });
    expect(report.lastError.reason).to.equal('The webhook answered 503.');
    expect(outcomes.filter((outcome) => outcome === 'failed')).to.have.length(4);
    expect(gateway.logs.join()).to.include('A push notification was given up');
  });

  it('wait as long as Retry-After asks, and count as backlog until then', async () => {
    const hook = await receiver((_, __, response) => {
      response.setHeader('retry-after', '120');
      return 429;
    });
    const webhook = { id: 'busy', url: hook.url };
    const { id } = await begin(gateway, gateway.admin, { text: 'hello', webhook });
    const { nextAttemptAt, lastError } = await settled(id, 'retrying');
    expect(Date.parse(nextAttemptAt) - Date.parse(lastError.at)).to.be.at.least(120_000);
    await eventually(async () => expect(await pushBacklog(gateway.inside.store)).to.equal(1));
  });

  it('survive a restart behind a stalled webhook, which holds up no other', async () => {
    const first = await TestGateway.start(backend, { limits: { webhookTimeoutSeconds: 600 } });
    gateway.own(first);
    const { provider } = await first.agent('echo');
    const healthy = await receiver();
    const sick = await receiver((_, count) => (count === 1 ? undefined : count === 2 ? 500 : 204));
    const webhook = { url: sick.url, ...SECRETS };
    const { id } = await begin(first, first.admin, { text: 'hold', webhook });
    await sick.heard('working');
    await addWebhook(first.admin, id, { url: healthy.url });
    provider.open();
    expect(await healthy.heard('completed')).to.deep.equal(['hold', 'completed']);
    expect(sick.notices).to.have.length(1);

    await first.restart({ limits: { webhookTimeoutSeconds: 1 } });
    const heard = await sick.heard('completed');
    expect(heard).to.deep.equal(['working', 'working', 'working', 'hold', 'completed']);
    for (const { headers } of sick.notices) expect(headers.authorization).to.equal('Bearer pass');
  });

  it('leave nothing in the store once their task has expired', async () => {
    const limits = { retentionSeconds: 0.5, webhookTimeoutSeconds: 0.2, leaseSeconds: 0.5 };
    const brief = gateway.own(await TestGateway.start(backend, { limits }));
    await brief.agent('echo');
    const [healthy, dead] = [await receiver(), await receiver(() => 500)];
    for (const hook of [healthy, dead]) {
      await begin(brief, brief.admin, { text: 'hello', webhook: { url: hook.url } });
      await hook.heard('working');
    }
    await eventually(async () => {
      const stored = await exportText(brief.inside.store as ListableStore);
      expect(stored).not.to.match(/"webhooks?:|\{push\}/);
    });
  });
});

describeWithRedis('push notifications on several replicas', () => {
  it('are sent once and in order, while every replica tries to send them', async () => {
    const gateway = await TestGateway.start(redisBackend, {
      limits: { webhookTimeoutSeconds: 5, leaseSeconds: 1 },
    });
    try {
      const replicas = [gateway, await gateway.replica(), await gateway.replica()];
      await gateway.agent('echo');
      const hook = gateway.own(await startReceiver());
      const webhook = { id: 'one', url: hook.url };
      const { id } = await begin(gateway, gateway.admin, { text: 'chunks 40', webhook });
      // Setting a config again makes that replica look for work at once.
      const stir = async ({ admin }: TestGateway) => {
        while (hook.notices.length < 40) await addWebhook(admin, id, webhook);
      };
      await Promise.all(replicas.map(stir));
      expect(await hook.heard('completed')).to.eql(['working', ...chunks(40), 'completed']);
    } finally {
      await gateway.close();
    }
  });
});
