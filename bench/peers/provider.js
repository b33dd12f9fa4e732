// An A2A 1.0 agent that answers at once. "chunks N" streams N chunks, and "hold" never finishes.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';

const port = Number(process.env.PORT);
const url = `http://127.0.0.1:${port}/`;
const card = JSON.stringify({
  name: 'Instant',
  description: 'Echoes its input at once.',
  version: '1.0.0',
  supportedInterfaces: [{ url, protocolBinding: 'JSONRPC', protocolVersion: '1.0' }],
  capabilities: { streaming: true },
  defaultInputModes: ['text/plain'],
  defaultOutputModes: ['text/plain'],
  skills: [{ id: 'echo', name: 'Echo', description: 'Echoes.', tags: ['echo'] }],
});

function* eventsFor({ parts }) {
  const ids = { taskId: randomUUID(), contextId: randomUUID() };
  const task = (state, artifacts) => ({
    task: { id: ids.taskId, contextId: ids.contextId, status: { state }, artifacts },
  });
  const [command, count] = parts[0].text?.split(' ') ?? [];
  if (command !== 'chunks' && command !== 'hold') {
    const echoed = parts.map((part) => (part.text ? { text: `echo ${part.text}` } : part));
    yield task('TASK_STATE_COMPLETED', [{ artifactId: 'result', parts: echoed }]);
    return;
  }
  yield task('TASK_STATE_WORKING');
  if (command === 'hold') return;
  for (let n = 1; n <= Number(count); n++) {
    const artifact = { artifactId: 'result', parts: [{ text: `piece ${n} of the answer` }] };
    yield { artifactUpdate: { ...ids, artifact, append: n > 1, lastChunk: n === Number(count) } };
  }
  yield { statusUpdate: { ...ids, status: { state: 'TASK_STATE_COMPLETED' } } };
}

function answer({ id, method, params }, response) {
  const wrap = (result) => JSON.stringify({ jsonrpc: '2.0', id, result });
  if (!params?.message) {
    const error = { code: -32001, message: 'This agent keeps no tasks.' };
    response
      .writeHead(200, { 'content-type': 'application/json' })
      .end(JSON.stringify({ jsonrpc: '2.0', id, error }));
  } else if (method === 'SendMessage') {
    response
      .setHeader('content-type', 'application/json')
      .end(wrap(eventsFor(params.message).next().value));
  } else {
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const event of eventsFor(params.message)) response.write(`data: ${wrap(event)}\n\n`);
    if (params.message.parts[0].text !== 'hold') response.end();
  }
}

createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  if (request.method === 'GET')
    return void response.setHeader('content-type', 'application/json').end(card);
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => answer(JSON.parse(Buffer.concat(chunks).toString()), response));
}).listen({ port, host: '127.0.0.1', backlog: 4096 });
