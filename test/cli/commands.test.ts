import { expect } from 'chai';
import { startDemo, type Demo } from '../../src/demo/demo.js';
import { freePort } from '../support/machine.js';
import { legate } from './cli.js';

describe('the CLI against a real gateway', () => {
  let demo: Demo;
  before(async () => {
    demo = await startDemo({ port: 0, onToken: async () => {} });
  });
  after(() => demo.close());

  const as = (key: string, ...args: string[]) =>
    legate(args, { LEGATE_URL: demo.url, LEGATE_KEY: key });
  const admin = (...args: string[]) => as(demo.adminKey, ...args);
  async function json(...args: string[]) {
    const { code, stdout, stderr } = await admin(...args, '--json');
    expect(code, stderr).to.equal(0);
    return JSON.parse(stdout);
  }
  const taskIdIn = (stderr: string) => /^Task (\S+)/m.exec(stderr)?.[1] ?? '';

  it('streams a two-level delegation, and draws its tree', async () => {
    const { code, stdout, stderr } = await admin('send', 'editor', 'It is is very late.');
    expect(code, stderr).to.equal(0);
    expect(stdout).to.match(/"is" is doubled\.\n.*"very" adds nothing\.\n5 words/);
    const lines = (await admin('tasks', 'tree', taskIdIn(stderr))).stdout.split('\n');
    expect(lines[1]).to.match(/^└─ readability +completed .*delegate:task/);
    expect(lines[2]).to.match(/^ {3}└─ word-counter +completed .*\[execute:task\]$/);
  });

  it('stops a delegation for which the task has no scope', async () => {
    const { code, stderr } = await admin('send', 'editor', 'a b c', '--scopes', 'execute:task');
    expect(code).to.equal(1);
    expect(stderr).to.include('delegate:task');
  });

  it('exits 4 on a question, and carries the answer to the same task', async () => {
    const first = await admin('send', 'editor', 'Hello');
    expect([first.code, first.stdout]).to.deep.equal([4, 'Which text shall I review?\n']);
    const id = taskIdIn(first.stderr);
    const second = await admin('send', 'editor', '--task', id, 'Here is one.');
    expect(second.code, second.stderr).to.equal(0);
    expect(second.stdout).to.match(/^3 words/);
    expect(await json('tasks', 'show', id)).to.include({ status: 'completed' });
  });

  it('lists and cancels a task that waits', async () => {
    const id = taskIdIn((await admin('send', 'editor', 'Hello')).stderr);
    expect((await admin('tasks', 'list', '--status', 'assigned')).stdout).to.include(
      `${id}  assigned (input-required)`,
    );
    expect(await json('tasks', 'cancel', id)).to.include({ status: 'canceled' });
  });

  it('lets the gateway pick an agent by skill', async () => {
    const { stdout, stderr } = await admin('send', '--any', '--skill', 'count', 'One', 'two.');
    expect(stdout, stderr).to.include('"words": 2');
  });

  it('has the gateway judge a budget and a classification', async () => {
    for (const [flag, header] of [
      ['--budget', 'Legate-Budget'],
      ['--classification', 'Legate-Classification'],
    ]) {
      const { code, stderr } = await admin('send', 'word-counter', 'One', flag, 'lots');
      expect([code, stderr.includes(header)], stderr).to.deep.equal([1, true]);
    }
  });

  it('says where to look for an agent that does not exist', async () => {
    const { code, stderr } = await admin('send', 'nobody', 'Hello');
    expect(code).to.equal(1);
    expect(stderr)
      .to.match(/^error: .*agent/i)
      .and.to.include('legate agents list');
    const problem = JSON.parse((await admin('send', 'nobody', 'Hello', '--json')).stderr);
    expect(problem).to.include({ code: 'agent_not_found', fault: 'caller' });
  });

  it('adds, finds, changes and removes an agent', async () => {
    const flags = ['--id', 'hi', '--auth', 'platform_token', '--dpop'];
    expect((await json('agents', 'add', 'examples/greeter.yaml', ...flags)).apiKey).to.match(
      /^wusel_/,
    );
    expect(await json('agents', 'list', '--capability', 'greet')).to.have.length(1);
    expect((await admin('agents', 'list', 'greets')).stdout).to.match(/hi +public +greet .*Greets/);
    expect(await json('agents', 'list', '--limit', '2')).to.have.length(2);

    await json('agents', 'update', 'hi', '--no-approved');
    expect(await json('agents', 'list', '--capability', 'greet', '--approved')).to.have.length(0);

    const changes = ['--token-ttl', '60', '--visibility', 'private'];
    await json('agents', 'update', 'hi', ...changes, '--manifest', 'examples/greeter.yaml');
    const agent = await json('agents', 'show', 'hi');
    expect(agent).to.include({ visibility: 'private' });
    expect(agent.executionAuth).to.include({ dpopRequired: true, tokenTtlSeconds: 60 });

    await json('agents', 'remove', 'hi');
    const { code, stderr } = await admin('agents', 'show', 'hi', '--json');
    expect([code, JSON.parse(stderr).code]).to.deep.equal([1, 'agent_not_found']);
  });

  it('prints the gateway’s warnings about an agent', async () => {
    const flags = ['--id', 'absent', '--url', `http://127.0.0.1:${await freePort()}`];
    const { stderr } = await admin('agents', 'add', 'examples/greeter.yaml', ...flags);
    expect(stderr).to.match(/^examples\/greeter.yaml: warning: .*provider/m);
  });

  it('creates a user, rotates their key, and disables them', async () => {
    const tester = await json('users', 'add', 'tester');
    const [old] = await json('keys', 'list', '--principal', tester.id);
    const fresh = await json('keys', 'add', '--principal', tester.id);
    await json('keys', 'revoke', old.id);
    expect((await as(tester.apiKey, 'whoami')).stderr).to.include('LEGATE_KEY');
    expect((await as(fresh.apiKey, 'whoami')).stdout).to.include(tester.id);

    await json('users', 'update', tester.id, '--disable');
    expect((await admin('users', 'list')).stdout).to.match(/tester +disabled/);
    expect((await as(fresh.apiKey, 'whoami')).code).to.equal(1);
  });
});
