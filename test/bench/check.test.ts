import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { runLoad } from '../../bench/wrk.js';
import { isInstalled } from '../support/machine.js';

const ECHO = { text: 'done', echo: 'echo' };
const PIECES = { text: 'done', pieces: 3 };
const echo = (id, said = id) => `{"id":"${id}","text":"echo ${said}, done"}`;
const pieces = (...numbers) => `${numbers.map((number) => `piece ${number}`).join()} done`;

/** The verdict on a server that gives the right answer, except to its tenth request. */
async function verdict(expected, right, tenth) {
  let count = 0;
  const server = createServer(async (request, response) => {
    const answer = ++count === 10 ? tenth : right;
    const body = answer(Number(await text(request).catch(() => '')));
    if (body) response.end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  const load = { url, headers: {}, bodies: ['$N'], expect: expected };
  try {
    await runLoad(load, { seconds: 1, connections: 2 });
    return 'passed';
  } catch (error) {
    return /gave \d+ wrong answers/.exec(error.message)?.[0] ?? error.message;
  } finally {
    server.close().closeAllConnections();
  }
}

(isInstalled('wrk', '-v') ? describe : describe.skip)('the benchmark’s check of answers', () => {
  const inOrder = () => pieces(1, 2, 3);
  const cases = {
    'another caller’s result': [ECHO, echo, (id) => echo(id, id - 5)],
    'another caller’s id': [ECHO, echo, (id) => echo(id + 1, id)],
    'no answer at all': [ECHO, echo, () => undefined],
    'a doubled chunk': [PIECES, inOrder, () => pieces(1, 2, 2, 3)],
    'a missing last chunk': [PIECES, inOrder, () => pieces(1, 2)],
  };
  for (const [fault, [expected, right, tenth]] of Object.entries(cases)) {
    it(`fails a run for ${fault}, and counts no right answer against it`, async () => {
      // A crossed result counts twice, since its own request is never answered either.
      expect(await verdict(expected, right, tenth)).to.match(/^gave [12] wrong answers/);
    });
  }
});
