import { once } from 'node:events';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { CLIENT_KINDS, connect, request } from '../support/clients.js';
import { forEachStore } from '../support/stores.js';
import { collect } from './raw.js';
import { assemble, rejection, useWorld } from './world.js';

const PROVIDERS = [
  { dialect: '1.0' },
  { dialect: '1.0', binding: 'HTTP+JSON' },
  { dialect: '1.0', streaming: false },
  { dialect: '0.3' },
  { dialect: '0.3', streaming: false },
  { dialect: '0.3', binding: 'HTTP+JSON' },
  { dialect: '0.2' },
  { dialect: '0.2', streaming: false },
] as const;

const PARTS = [
  { text: 'naïve ☃ "quoted"\n\ndata: not an event' },
  { raw: 'AAEC/f7/', filename: 'bytes.bin', mediaType: 'application/octet-stream' },
  { url: 'urn:file:report', mediaType: 'application/pdf' },
  { data: { snake_case: [1, null, ''] }, metadata: { note: 'kept' } },
];

/** The protobuf behind HTTP+JSON in 0.3 has no place for a file's name or a part's metadata. */
const partsFor = ({ dialect, binding }) =>
  dialect === '0.3' && binding === 'HTTP+JSON'
    ? PARTS.map(({ filename: _filename, metadata: _metadata, ...rest }) => rest)
    : PARTS;

/** Words that only the other dialect uses. */
const FOREIGN = { '1.0': /"kind":|"final":/, '0.3': /TASK_STATE_|ROLE_|"@type"/ };

function foreignTo({ dialect, binding }) {
  if (dialect === '1.0') return FOREIGN['1.0'];
  // HTTP+JSON in 0.3 spells enums as 1.0 does, but calls the parts `content`.
  return binding === 'HTTP+JSON' ? /"parts":|"kind":/ : FOREIGN['0.3'];
}

forEachStore('every client with every provider', (backend) => {
  const world = useWorld(backend);

  // Dialects end at the edges. What reaches the store differs only between streaming and polling.
  const providers = PROVIDERS.filter(
    ({ dialect }) => backend.name === 'sqlite' || dialect === '1.0',
  );

  for (const provider of providers) {
    describe(`provider ${JSON.stringify(provider)}`, () => {
      let published;
      before(async () => {
        published = await world.publish(provider);
      });

      for (const [index, kind] of CLIENT_KINDS.entries()) {
        it(`serves client ${kind}, and each side sees only its own dialect`, async () => {
          const client = await connect(published.url, { kind, key: world.key });
          await Promise.all([
            sendsAndReads(client, partsFor(provider)),
            repliesWithoutTask(client),
            streamsChunks(client),
            continuesTask(client),
            subscribes(client, published.agent, `open-${index}`),
            cancels(client, published.agent, `never-${index}`),
          ]);

          for (const { text } of client.responses.slice(1)) {
            expect(text).not.to.match(FOREIGN[client.dialect]);
          }
          for (const { body } of published.agent.requests) {
            expect(JSON.stringify(body ?? {})).not.to.match(foreignTo(provider));
          }
        });
      }
    });
  }
});

async function sendsAndReads(client, parts) {
  const sent = request(parts);
  const { task } = await client.send(sent);
  expect(task.status.state).to.equal(TaskState.completed);
  expect(task.artifacts[0].parts).to.deep.equal(parts);
  expect(task.history[0]).to.deep.include({ messageId: sent.message.messageId, parts });
  expect(await client.get(task.id)).to.deep.equal(task);
  expect(await client.get(task.id, 0)).not.to.have.property('history');

  expect(await rejection(client.cancel(task.id))).to.match(/completed|cannot be canceled/);
  expect(await rejection(collect(client.subscribe(task.id)))).to.include('completed');
  expect(await rejection(client.get('missing'))).to.match(/task/i);
}

async function repliesWithoutTask(client) {
  const { message } = await client.send('reply');
  expect(message).to.deep.include({ role: 'ROLE_AGENT', parts: [{ text: 'reply' }] });
  expect(message).not.to.have.property('taskId');
  const events = await collect(client.stream('reply'));
  expect(events.map(Object.keys)).to.deep.equal([['message']]);
}

async function streamsChunks(client) {
  const events = await collect(client.stream('chunks 3'));
  expect(events[0]).to.have.property('task');
  const streamed = assemble(events);
  expect(streamed).to.deep.equal({
    state: TaskState.completed,
    texts: ['chunk 1', 'chunk 2', 'chunk 3'],
  });
  expect(assemble([{ task: await client.get(events[0].task.id) }])).to.deep.equal(streamed);
}

async function continuesTask(client) {
  const events = await collect(client.stream('ask'));
  expect(assemble(events).state).to.equal(TaskState.inputRequired);
  const { id, contextId } = events[0].task;
  const { task } = await client.send(request('this', { taskId: id }));
  expect(task).to.include({ id, contextId });
  expect(assemble([{ task }])).to.deep.equal({ state: TaskState.completed, texts: ['this'] });
  expect(task.history.map(({ parts }) => parts[0].text)).to.deep.equal([
    'ask',
    'What next?',
    'this',
  ]);
}

async function subscribes(client, agent, gate) {
  const { task } = await client.send(request(`hold ${gate}`, {}, { returnImmediately: true }));
  const stream = client.subscribe(task.id);
  const { value: first } = await stream.next();
  expect(first.task.id).to.equal(task.id);
  agent.open(gate);
  expect(assemble([first, ...(await collect(stream))])).to.deep.equal({
    state: TaskState.completed,
    texts: [`hold ${gate}`],
  });
}

async function cancels(client, agent, gate) {
  const stream = client.stream(`hold ${gate}`);
  const { value: first } = await stream.next();
  await agent.reached(gate);
  expect((await client.cancel(first.task.id)).status.state).to.equal(TaskState.canceled);
  expect(assemble(await collect(stream)).state).to.equal(TaskState.canceled);
  const { signal } = agent.turns.find(({ text }) => text === `hold ${gate}`);
  if (!signal.aborted) await once(signal, 'abort');
}
