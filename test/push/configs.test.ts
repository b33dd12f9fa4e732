import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import type { ListableStore } from '../../src/store/adapter.js';
import { say } from '../a2a/raw.js';
import { exportText } from '../store/sample.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { startReceiver, type Receiver } from './receiver.js';
import { addWebhook, begin, reportOf, rpc } from './scene.js';

forEachStore('push notification configs', (backend) => {
  let gateway: TestGateway;
  let echo: PublishedAgent;
  let user: Identity;
  let listed: Receiver;
  let unlisted: Receiver;

  before(async () => {
    unlisted = await startReceiver();
    listed = await startReceiver(({ path }, _, response) => {
      if (!path.endsWith('/moved')) return 204;
      response.setHeader('location', unlisted.url);
      return 307;
    });
    const limits = { maxWebhooks: 3, maxWebhookAttempts: 1 };
    gateway = await TestGateway.start(backend, { egressAllow: [listed.host], limits });
    gateway.own(listed);
    gateway.own(unlisted);
    echo = await gateway.agent('echo');
    user = await gateway.user();
  });
  after(() => gateway.close());

  const waiting = async () => (await rpc(user, 'SendMessage', say('ask'))).result.task.id as string;
  const list = async (taskId: string) =>
    (await rpc(user, 'ListTaskPushNotificationConfigs', { taskId })).result.configs;

  it('are created, read, replaced, listed and deleted in 1.0', async () => {
    const taskId = await waiting();
    const { result: made } = await addWebhook(user, taskId, { url: listed.url, token: 'one' });
    expect(made).to.deep.equal({ taskId, id: made.id, url: listed.url, token: 'one' });
    const name = { taskId, id: made.id };
    expect((await rpc(user, 'GetTaskPushNotificationConfig', name)).result).to.deep.equal(made);

    await addWebhook(user, taskId, { ...made, token: 'two' });
    expect(await list(taskId)).to.deep.equal([{ ...made, token: 'two' }]);

    for (const attempt of ['first', 'repeated']) {
      const { result } = await rpc(user, 'DeleteTaskPushNotificationConfig', name);
      expect(result, attempt).to.deep.equal({});
    }
    expect(await list(taskId)).to.deep.equal([]);
    expect((await rpc(user, 'GetTaskPushNotificationConfig', name)).error.code).to.equal(-32001);
  });

  it('take the id of their task in 0.3, when they have none', async () => {
    const id = await waiting();
    const authentication = { schemes: ['Bearer'], credentials: 'secret' };
    const given = { url: listed.url, authentication };
    const stored = { taskId: id, pushNotificationConfig: { ...given, id } };
    const legacy = async (method: string, params: object) =>
      (await rpc(user, `tasks/pushNotificationConfig/${method}`, params)).result;

    expect(await legacy('set', { taskId: id, pushNotificationConfig: given })).to.eql(stored);
    expect(await legacy('get', { id })).to.deep.equal(stored);
    expect(await legacy('list', { id })).to.deep.equal([stored]);
    expect(await legacy('delete', { id, pushNotificationConfigId: id })).to.equal(null);
    expect(await legacy('list', { id })).to.deep.equal([]);
  });

  it('are served over HTTP+JSON', async () => {
    const path = `/agents/echo/tasks/${await waiting()}/pushNotificationConfigs`;
    const rest = (method: string, tail = '', body?: object) =>
      user.api(method, path + tail, body, { 'a2a-version': '1.0' });
    const made = await rest('POST', '', { id: 'a {b}/ü', url: listed.url });
    const tail = `/${encodeURIComponent('a {b}/ü')}`;
    expect((await rest('GET', tail)).body).to.deep.equal(made.body);
    await rest('DELETE', tail);
    expect((await rest('GET', tail)).status).to.equal(404);
  });

  it('stay one when a client repeats its config with each message', async () => {
    const webhook = { url: listed.url };
    const { id } = await begin(gateway, user, { text: 'ask', webhook });
    await eventually(async () => {
      expect((await rpc(user, 'GetTask', { id })).result.status.state).to.match(/INPUT_REQUIRED/);
    });
    await begin(gateway, user, { text: 'ask', webhook, taskId: id });
    expect(await list(id)).to.have.length(1);
  });

  it('stop at maxWebhooks, even when they come all at once', async () => {
    const taskId = await waiting();
    const answers = await Promise.all(
      ['a', 'b', 'c', 'd', 'e'].map((id) => addWebhook(user, taskId, { id, url: listed.url })),
    );
    const refusals = answers.flatMap(({ error }) => error?.message ?? []);
    expect(refusals).to.have.length(2);
    expect(refusals[0]).to.include('maxWebhooks (3)');
    expect(await list(taskId)).to.have.length(3);
  });

  it('are refused, with the reason, if nothing could be delivered to them', async () => {
    const taskId = await waiting();
    const refusalOf = async (config: object) =>
      (await addWebhook(user, taskId, { url: listed.url, ...config })).error.message;
    expect(await refusalOf({ url: 'not a url' })).to.include('http or https');
    expect(await refusalOf({ url: `ftp://${listed.host}/` })).to.include('http or https');
    expect(await refusalOf({ url: `http://me:pw@${listed.host}/` })).to.include('authentication');
    expect(await refusalOf({ token: 'a\r\nb: c' })).to.include('token');
    const authentication = { scheme: '', credentials: 'x' };
    expect(await refusalOf({ authentication })).to.include('authentication.scheme');
    expect(await list(taskId)).to.deep.equal([]);
  });

  it('reach no unlisted private address, directly or by a redirect', async () => {
    const turns = echo.provider.turns.length;
    const configuration = { taskPushNotificationConfig: { url: unlisted.url } };
    const sent = await rpc(user, 'SendMessage', { ...say('hello'), configuration });
    expect(sent.error.message).to.include('LEGATE_EGRESS_ALLOW');
    expect(echo.provider.turns).to.have.length(turns);
    const added = await addWebhook(user, await waiting(), { url: unlisted.url });
    expect(added.error.message).to.include('LEGATE_EGRESS_ALLOW');

    const webhook = { url: `${listed.url}/moved` };
    const { id } = await begin(gateway, user, { text: 'hello', webhook });
    await eventually(async () => {
      const [report] = await reportOf(user, id);
      expect(report.status).to.equal('failed');
      expect(report.lastError.reason).to.include('307').and.include('not followed');
    });
    expect(unlisted.connections).to.equal(0);
  });

  it('get nothing while their consumer is disabled', async () => {
    const leaver = await gateway.user('leaver');
    const setDisabled = (disabled: boolean) =>
      gateway.admin.api('PATCH', `/api/users/${leaver.id}`, { disabled });
    const { id } = await begin(gateway, leaver, {
      text: 'hold away',
      webhook: { url: listed.url },
    });
    const heard = () =>
      listed.notices.flatMap(({ headers, gist }) => (headers['legate-task-id'] === id ? gist : []));
    await eventually(() => expect(heard()).to.deep.equal(['working']));

    await setDisabled(true);
    echo.provider.open('away');
    await eventually(async () => {
      const [report] = await reportOf(gateway.admin, id);
      expect(report).to.include({ status: 'failed', delivered: 1, failed: 2 });
      expect(report.lastError.reason).to.include('consumer is disabled');
    });
    expect(heard()).to.deep.equal(['working']);

    await setDisabled(false);
    await addWebhook(leaver, id, { id: 'again', url: listed.url });
    await eventually(() => expect(heard()).to.deep.equal(['working', 'completed']));
  });

  it('are the consumer’s alone, and to a stranger like those of an unknown task', async () => {
    const taskId = await waiting();
    await addWebhook(user, taskId, { id: 'mine', url: listed.url });
    const stranger = await gateway.user('stranger');
    const requests = echo.provider.requests.length;
    const methods = ['Create', 'Get', 'Delete'].map((verb) => `${verb}TaskPushNotificationConfig`);
    for (const method of [...methods, 'ListTaskPushNotificationConfigs']) {
      const ask = (caller: Identity, id: string) =>
        rpc(caller, method, { taskId: id, id: 'mine', url: `${listed.url}/theirs` });
      const answer = await ask(stranger, taskId);
      expect(answer.error.code).to.equal(-32001);
      expect(answer).to.deep.equal(await ask(stranger, randomUUID()));
      expect((await ask(echo, taskId)).error.message).to.include("Only the task's consumer");
    }
    expect((await stranger.api('GET', `/api/tasks/${taskId}/webhooks`)).status).to.equal(404);
    expect((await echo.api('GET', `/api/tasks/${taskId}/webhooks`)).status).to.equal(403);
    expect(await list(taskId)).to.deep.equal([{ taskId, id: 'mine', url: listed.url }]);
    expect(echo.provider.requests).to.have.length(requests);
  });

  it('keep their secrets from the store, the log, the report and the provider', async () => {
    const webhook = {
      url: `${listed.url}/hush-path/moved`,
      token: 'hush-token',
      authentication: { scheme: 'Bearer', credentials: 'hush-credentials' },
    };
    const { id } = await begin(gateway, user, { text: 'hello', webhook });
    await eventually(async () => expect((await reportOf(user, id))[0].status).to.equal('failed'));
    const stored = await exportText(gateway.inside.store as ListableStore);
    expect(stored).to.include('webhooks:');
    const shown = [stored, gateway.logs, await reportOf(user, id), echo.provider.requests];
    expect(JSON.stringify(shown)).not.to.include('hush');
  });
});
