import { expect } from 'chai';
import { collect, failureOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { created, type PublishedAgent } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, refused, SESSIONS, Stage } from './stage.js';

forEachStore('a request that waits on a task with a gateway token', (backend) => {
  const stage = Stage.shared(backend);
  let hired: PublishedAgent;
  before(async () => (hired = await stage.gateway.agent('hired')));

  async function worker(holder = stage.provider) {
    const fields = { role: 'provider', audience: 'gateway' };
    const { id, token, taskId } = await stage.issue(await stage.assigned(), fields, holder);
    return {
      token,
      taskId,
      client: await stage.gateway.client(hired.id, { key: token }),
      revoke: () => ok(holder.api('POST', `${SESSIONS}/${id}/revoke`)),
    };
  }

  it('gets the result while the token is active', async () => {
    const { client } = await worker();
    expect(JSON.stringify(await collect(client.stream('chunks 3')))).to.include('chunk 3');
    expect((await client.send('hello')).task?.artifacts).to.have.length(1);
  });

  it('gets no event after the token is revoked, and the task goes on', async () => {
    const { client, revoke } = await worker();
    const stream = client.stream('hold streamed');
    const { task } = (await stream.next()).value;
    await hired.provider.reached('streamed');
    await revoke();
    hired.provider.open('streamed');
    expect(await failureOf(collect(stream))).to.include('no longer active');
    expect(client.responses.at(-1)?.text).not.to.include('artifactUpdate');
    const read = await ok(stage.provider.api('GET', `/api/tasks/${task.id}`));
    expect(read.status).to.be.oneOf(['assigned', 'completed']);
  });

  it('gets no event of a subscription after the token’s key is revoked', async () => {
    const key = await created(stage.provider.api('POST', '/api/keys'));
    const { client } = await worker({ ...stage.provider, api: stage.gateway.as(key.apiKey) });
    const { task } = await client.send(request('hold later', {}, { returnImmediately: true }));
    const stream = client.subscribe(task!.id);
    await stream.next();
    await ok(stage.provider.api('DELETE', `/api/keys/${key.id}`));
    hired.provider.open('later');
    expect(await failureOf(collect(stream))).to.include('no longer active');
    expect(client.responses.at(-1)?.text).not.to.include('artifactUpdate');
  });

  it('is refused the answer to a blocking call, and told where the task is', async () => {
    const { token, taskId, revoke } = await worker();
    const path = `/agents/${hired.id}/capabilities/echo`;
    const pending = stage.gateway.as(token)('POST', path, '"hold blocked"', {
      'content-type': 'application/json',
    });
    await hired.provider.reached('blocked');
    await revoke();
    hired.provider.open('blocked');
    const problem = await refused(pending, 403);
    const tree = await ok(stage.provider.api('GET', `/api/tasks/${taskId}/tree`));
    expect(tree.children[0]).to.include({ id: problem.taskId, status: 'completed' });
  });
});
