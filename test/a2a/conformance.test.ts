import { ListTasksRequest } from '@a2a-js/sdk';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { connect, request } from '../support/clients.js';
import { call, post, say, V1 } from './raw.js';
import { useWorld } from './world.js';

describe('what a stock agent does, the gateway does too', () => {
  const world = useWorld();

  it('keeps every message in the history when a caller reuses an id', async () => {
    const script = (turn) =>
      turn.text === 'third' ? turn.complete() : turn.status(TaskState.inputRequired);
    const { url } = await world.publish({ script });
    const client = await connect(url, { key: world.key });
    const { task } = await client.send(request('first', { messageId: 'same' }));
    for (const text of ['second', 'third']) {
      await client.send(request(text, { messageId: 'same', taskId: task.id }));
    }
    const { history } = await client.get(task.id);
    expect(history.map(({ parts }) => parts[0].text)).to.deep.equal(['first', 'second', 'third']);
  });

  it('starts two tasks for two messages with one id, and passes that id on', async () => {
    const { agent, url } = await world.publish();
    const client = await connect(url, { key: world.key });
    const send = (text) => client.send(request(text, { messageId: 'same' }));
    expect((await send('one')).task.id).not.to.equal((await send('two')).task.id);
    expect(agent.turns.map(({ message }) => message.messageId)).to.deep.equal(['same', 'same']);
  });

  it('refuses a second cancel in 0.3, and repeats its answer in 1.0', async () => {
    const { url } = await world.publish();
    const client = await connect(url, { key: world.key });
    const { id } = (await client.send('ask')).task;
    const cancel = async () => (await post(url, call('tasks/cancel', { id }), world.auth)).json();
    expect(await cancel()).to.have.nested.property('result.status.state', 'canceled');
    expect(await cancel()).to.have.nested.property('error.code', -32002);
    expect((await client.cancel(id)).status.state).to.equal(TaskState.canceled);
  });

  it('refuses a message that leaves out a required extension', async () => {
    const extensions = [{ uri: 'urn:example:needed', required: true }];
    const { agent, url } = await world.publish({ card: { capabilities: { extensions } } });
    const response = await post(url, call('SendMessage', say('hi')), { ...V1, ...world.auth });
    expect(await response.json()).to.have.nested.property('error.code', -32008);
    expect(agent.turns).to.have.length(0);
  });

  for (const kind of ['1.0', '1.0 HTTP+JSON'] as const) {
    it(`lists tasks for client ${kind}, newest first and page by page`, async () => {
      const { url } = await world.publish();
      const client = await connect(url, { kind, key: world.key });
      const older = (await client.send('one')).task.id;
      const newer = (await client.send('two')).task.id;
      const list = (query) => client.sdk.listTasks(ListTasksRequest.fromJSON(query));
      const first = await list({ pageSize: 1 });
      const second = await list({ pageToken: first.nextPageToken, includeArtifacts: true });
      const seen = [...first.tasks, ...second.tasks].map(({ id, artifacts }) => [
        id,
        artifacts.length,
      ]);
      expect(seen).to.deep.equal([
        [newer, 0],
        [older, 1],
      ]);
      expect([first.totalSize, second.nextPageToken]).to.deep.equal([2, '']);
    });
  }

  it('gives the extended card where a 0.3 card promises it, and only for a key', async () => {
    const { url } = await world.publish();
    for (const path of [`${url}v1/card`, `${url}/v1/card`, `${world.url}/a2a/v1/card`]) {
      expect((await fetch(path)).status, path).to.equal(401);
      const card = await (await fetch(path, { headers: world.auth })).json();
      expect(card).to.include({ protocolVersion: '0.3.0' }).and.have.property('signatures');
    }
  });

  it('shows its 1.0 interfaces to a client that asks for the card without a version', async () => {
    const { url } = await world.publish();
    const card = await (await fetch(`${url}.well-known/agent-card.json`)).json();
    expect(card.capabilities).to.include({ extendedAgentCard: true });
    const [preferred] = card.supportedInterfaces;
    expect(preferred).to.include({ protocolBinding: 'JSONRPC', protocolVersion: '1.0' });
    const response = await post(preferred.url, call('SendMessage', say('hi')), {
      ...V1,
      ...world.auth,
    });
    expect((await response.json()).result.task.status.state).to.equal(TaskState.completed);
  });
});
