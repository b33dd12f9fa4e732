import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'chai';
import type { Message, Part } from '../../src/a2a/model.js';
import { listen } from '../verifier/stage.js';
import { legate, scratchFolder } from './cli.js';

type Answer = (response: ServerResponse) => void;

const status = (state: string, text?: string) => ({
  state: `TASK_STATE_${state}`,
  message: text && { messageId: text, role: 'ROLE_AGENT', parts: [{ text }] },
});
const task = (state: string, text?: string) => ({
  id: 't',
  contextId: 'c',
  status: status(state),
  artifacts: text ? [{ artifactId: 'a', parts: [{ text }] }] : [],
});
const update = (state: string, text?: string) => ({
  statusUpdate: { taskId: 't', status: status(state, text) },
});
const chunk = (...parts: Part[]) => ({
  artifactUpdate: { artifact: { artifactId: 'a', parts }, append: true },
});
const working = { task: task('WORKING') };

const reply =
  (body: object, code = 200): Answer =>
  (response) =>
    response.writeHead(code).end(JSON.stringify({ jsonrpc: '2.0', ...body }));
const stream =
  (results: object[], ending: 'end' | 'destroy' = 'end'): Answer =>
  (response) => {
    const text = results.map((result) => `data: ${JSON.stringify({ result })}\n\n`).join('');
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.write(`: heartbeat\n\n${text}`, () => response[ending]());
  };

describe('legate send, against scripted answers', () => {
  const path = scratchFolder();
  let server: Awaited<ReturnType<typeof listen>>;
  let script: Answer[];
  let calls: { method: string; params: { message: Message }; headers: IncomingHttpHeaders }[];

  before(async () => {
    server = await listen(async (request, response) => {
      const body = request.method === 'POST' ? await json(request) : {};
      calls.push({ ...(body as (typeof calls)[0]), headers: request.headers });
      script.shift()?.(response);
    });
  });
  after(() => server.close());

  function send(answers: Answer[], ...args: string[]) {
    [script, calls] = [answers, []];
    return legate(['send', 'agent', 'hi', ...args], { LEGATE_URL: server.url, LEGATE_KEY: 'key' });
  }

  it('sends text, data, files, the skill and the scopes', async () => {
    writeFileSync(path('a.pdf'), 'PDF');
    const flags = ['--data', '{"n":1}', '--file', path('a.pdf'), '--skill', 's', '--scopes', 'a,b'];
    await send([stream([{ task: task('COMPLETED') }])], ...flags);
    expect(calls[0]?.headers).to.include({ 'legate-scopes': 'a b', authorization: 'Bearer key' });
    expect(calls[0]?.params.message).to.deep.include({
      metadata: { skillId: 's' },
      parts: [
        { text: 'hi' },
        { data: { n: 1 } },
        { raw: btoa('PDF'), filename: 'a.pdf', mediaType: 'application/pdf' },
      ],
    });
  });

  it('keeps the result and the progress apart', async () => {
    const events = [working, chunk({ text: 'a' }), update('WORKING', 'half'), chunk({ text: 'b' })];
    const { code, stdout, stderr } = await send([stream([...events, update('COMPLETED')])]);
    expect([code, stdout]).to.deep.equal([0, 'ab\n']);
    expect(stderr).to.include('[working] half');
  });

  it('resumes a broken stream with no chunk lost or doubled, and sends only once', async () => {
    const { code, stdout } = await send([
      stream([working, chunk({ text: 'one ' })], 'destroy'),
      reply({ error: { code: -32603, message: 'Shutting down.' } }, 503),
      stream([{ task: task('WORKING', 'one two ') }, chunk({ text: 'three ' })]),
      reply({ error: { code: -32004, message: 'It has ended.' } }),
      reply({ result: task('COMPLETED', 'one two three four') }),
    ]);
    expect([code, stdout]).to.deep.equal([0, 'one two three four\n']);
    expect(calls.filter(({ method }) => method.startsWith('Send'))).to.have.length(1);
  });

  it('does not send again when the connection breaks before any event', async () => {
    const { code } = await send([(response) => response.destroy()]);
    expect([code, calls.length]).to.deep.equal([3, 1]);
  });

  it('exits 1 with the reason of a failed task', async () => {
    const { code, stderr } = await send([stream([working, update('FAILED', 'Out of paper')])]);
    expect(code).to.equal(1);
    expect(stderr).to.include('Out of paper');
  });

  it('says how to answer a task that waits, unless it waits for approval', async () => {
    const waiting = stream([working, update('AUTH_REQUIRED')]);
    const asking = await send([waiting, reply({ id: 't' })]);
    expect(asking.stderr).to.include('To answer: legate send agent --task t');
    const held = await send([waiting, reply({ id: 't', awaitingApproval: true })]);
    expect(held.stderr).to.include('waits for approval').and.not.include('--task');
    expect([asking.code, held.code]).to.deep.equal([4, 4]);
  });

  it('lets no terminal control through, even split over chunks, and keeps it in --json', async () => {
    const evil = '\u001b]0;title\u0007\u009b2J\r\u202e';
    const events = [
      working,
      chunk({ text: '\u001b' }),
      chunk(
        { text: `[31m${evil}` },
        { data: { evil } },
        { url: evil },
        { raw: '', filename: evil },
      ),
      update('FAILED', evil),
    ];
    const plain = await send([stream(events)]);
    const lines = await send([stream(events)], '--json');
    const all = plain.stdout + plain.stderr + lines.stdout;
    expect(all.replaceAll('\n', '')).not.to.match(/[\p{Cc}\u202e]/u);
    expect(JSON.parse(lines.stdout.split('\n')[2] ?? '')).to.deep.equal(events[2]);
  });

  it('saves files only inside the folder, and over nothing', async () => {
    const files = ['../x.txt', 'x.txt', '.bashrc', '..'].map((filename) => ({
      filename,
      raw: btoa(filename),
    }));
    await send([stream([working, chunk(...files), update('COMPLETED')])], '--save', path('out'));
    expect(readdirSync(path('out'))).to.have.members(['x.txt', 'x-2.txt', 'bashrc', 'file']);
    expect(readFileSync(path('out', 'x.txt'), 'utf8')).to.equal('../x.txt');
  });

  it('sends nothing when its arguments are wrong', async () => {
    const { code, stderr } = await send([], '--data', '{');
    expect([code, calls.length]).to.deep.equal([2, 0]);
    expect(stderr).to.include('--data');
  });
});
