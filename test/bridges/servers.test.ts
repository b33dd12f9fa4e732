import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect } from 'chai';
import { TaskState, type Metadata } from '../../src/a2a/model.js';
import { failureOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { ADMIN_KEY, eventually, TestGateway, type Identity } from '../support/gateway.js';
import { GatewayProcess } from '../support/gateway-process.js';
import { temporaryFolder } from '../support/machine.js';
import { describeWithRedis } from '../support/redis.js';
import { redisBackend } from '../support/stores.js';
import { manifestsFolder, stdioManifest } from './manifests.js';
import { call, mcpClient, toolNames } from './mcp-client.js';
import { everything, FILESYSTEM, hostMcp, isRunning, ODD_SERVER } from './providers.js';

const odd = stdioManifest('odd', [ODD_SERVER], { max_message_size: 100_000, timeout_ms: 10_000 });

describe('MCP servers behind the gateway', () => {
  let gateway: TestGateway;
  let user: Identity;
  let files: string;
  let url: string;
  const run = (name: string, body?: object, headers = {}) =>
    user.api('POST', `/agents/odd/capabilities/${name}`, body, headers);

  before(async () => {
    files = realpathSync(temporaryFolder());
    const manifestsDir = manifestsFolder(odd, stdioManifest('files', [FILESYSTEM, files]));
    gateway = await TestGateway.start(undefined, { manifestsDir });
    user = await gateway.user();
    ({ url } = gateway.own(await hostMcp(await everything())));
    await gateway.register({
      id: 'all',
      protocol: 'mcp',
      url: `${url}/mcp`,
      visibility: 'internal',
    });
  });
  after(() => gateway.close());

  it('waits for servers that are still starting before it lists tools', async () => {
    const names = await toolNames(await mcpClient(gateway, user));
    expect(names).to.include.members(['odd__greet', 'files__write_file', 'all__get-sum']);
  });

  it('writes over REST, reads over A2A and MCP, and is refused outside the filesystem server’s folder', async () => {
    const path = join(files, 'note.txt');
    await user.api('POST', '/agents/files/capabilities/write_file', { path, content: 'Kept.' });
    expect(readFileSync(path, 'utf8')).to.equal('Kept.');
    const metadata = { skillId: 'read_text_file' };
    const { task } = await (await gateway.client('files', user)).send(request(path, { metadata }));
    expect(task?.artifacts?.[0]?.parts[0]).to.eql({ text: 'Kept.' });
    const client = await mcpClient(gateway, user);
    await client.listTools();
    expect((await call(client, 'files__read_text_file', { path })).text).to.equal('Kept.');
    const outside = await call(client, 'files__read_text_file', { path: join(files, '..', 'x') });
    expect([outside.isError, outside.task.state]).to.eql([true, 'failed']);
  });

  it('gives an MCP client what the reference server itself would', async () => {
    const through = await mcpClient(gateway, user, { path: '/agents/all/mcp' });
    const direct = gateway.own(new Client({ name: 'test', version: '1' }));
    await direct.connect(new StreamableHTTPClientTransport(new URL(`${url}/mcp`)));
    const calls = {
      'get-tiny-image': {},
      'get-structured-content': { location: 'Chicago' },
      'get-annotated-message': { messageType: 'error', includeImage: true },
      'get-resource-links': { count: 2 },
    };
    const [listed, own] = [await through.listTools(), await direct.listTools()];
    for (const [name, input] of Object.entries(calls)) {
      const [given, expected] = [await call(through, name, input), await call(direct, name, input)];
      expect([given.content, given.structuredContent], name).to.eql([
        expected.content,
        expected.structuredContent,
      ]);
      const { execution: _, ...tool } = own.tools.find((one) => one.name === name);
      expect(listed.tools.find((one) => one.name === name)).to.eql(tool);
    }
    const prompt = { name: 'args-prompt', arguments: { city: 'Oslo' } };
    const resource = (await direct.listResources()).resources[0];
    const completion = {
      ref: { type: 'ref/prompt', name: 'completable-prompt' },
      argument: { name: 'department', value: 'E' },
    } as const;
    for (const ask of [
      (client) => client.listPrompts(),
      (client) => client.getPrompt(prompt),
      (client) => client.listResources(),
      (client) => client.listResourceTemplates(),
      (client) => client.readResource({ uri: resource?.uri }),
      (client) => client.complete(completion),
    ]) {
      expect(await ask(through), String(ask)).to.eql(await ask(direct));
    }
    const content = await user.api(
      'GET',
      `/agents/all/data/${resource?.uri.replace('demo://', '')}`,
    );
    expect(content.headers.get('content-type')).to.equal('text/markdown; charset=utf-8');
    expect(await failureOf(through.readResource({ uri: 'demo://absent' }))).to.include('not found');
  });

  it('passes a server’s form to the client, or to the model, which may get it wrong first', async () => {
    const onQuestion = ({ requestedSchema }) => {
      expect(requestedSchema.required).to.eql(['city']);
      return { action: 'accept', content: { city: 'Oslo' } } as const;
    };
    expect((await call(await mcpClient(gateway, user, { onQuestion }), 'odd__ask')).text).to.equal(
      'Oslo',
    );
    const declining = await mcpClient(gateway, user, { onQuestion: () => ({ action: 'decline' }) });
    expect((await call(declining, 'odd__ask')).text).to.equal('decline');

    const client = await mcpClient(gateway, user);
    const { task, text } = await call(client, 'odd__ask');
    expect(text).to.include('Which city?').and.include('"required":["city"]');
    const answer = (data: object) => call(client, 'legate_resume', { taskId: task.id, data });
    expect((await answer({ city: 5 })).text).to.include('/city must be string');
    expect((await answer({ city: 'Bergen' })).text).to.equal('Bergen');
  });

  it('tells the server of a cancel, and of the task and its trace', async () => {
    const traceId = '4bf92f3577b34da6a3ce929d0e0e4736';
    const seen = await run('seen', {}, { traceparent: `00-${traceId}-00f067aa0ba902b7-01` });
    expect(seen.body.meta['legate/taskId']).to.equal(seen.headers.get('legate-task-id'));
    expect(seen.body.meta.traceparent).to.include(traceId);
    const { body } = await run('hold', {}, { prefer: 'respond-async' });
    await user.api('POST', `/api/tasks/${body.id}/cancel`);
    await eventually(async () => expect((await run('seen')).body.canceled).to.equal(1));
  });

  it('fails only the task of a server that writes noise, returns too much or crashes', async () => {
    const bystander = run('hold');
    await eventually(async () => expect((await run('seen')).body.held).to.equal(2));
    for (let n = 0; n < 6; n++)
      expect((await run('garble')).body.detail).to.include('not JSON-RPC');
    expect((await run('flood', { bytes: 200_000 })).body.detail).to.include('max_message_size');
    await run('release');
    expect((await bystander).body).to.eql({ text: 'released' });

    const crashed = await run('crash');
    const task = await user.api('GET', `/api/tasks/${crashed.body.taskId}`);
    expect(task.body.statusMessage.parts[0].text).to.include('exited with code 3');
    expect((await run('greet', { name: 'Ada' })).body).to.eql({ message: 'Hello, Ada!' });
  });

  it('publishes a tool that the server adds', async () => {
    const client = await mcpClient(gateway, user, { path: '/agents/odd/mcp' });
    await call(client, 'grow');
    await eventually(async () => expect(await toolNames(client)).to.include('late'));
    expect((await call(client, 'late')).text).to.equal('here');
  });

  it('lists the skills when the choice is unclear, and the schema when the arguments are', async () => {
    const client = await gateway.client('all', user);
    const refusal = async (data: object, metadata?: Metadata) => {
      await failureOf(client.send(request([{ data }], { metadata })));
      return JSON.stringify(JSON.parse(client.responses.at(-1)?.text ?? '').error);
    };
    expect(await refusal({}))
      .to.include('get-sum')
      .and.include('echo');
    expect(await refusal({ a: 1 }, { skillId: 'sum' })).to.include('get-sum');
    expect(await refusal({ a: 1 }, { skillId: 'get-sum' })).to.include('Second number');
  });

  it('does not read a resource under the name of a skill', async () => {
    const metadata = {
      skillId: 'greet',
      'urn:legate:mcp': { method: 'resources/read', uri: 'db://salaries' },
    };
    const client = await gateway.client('odd', user);
    expect(await failureOf(client.send(request('', { metadata })))).to.include('together with');
  });
});

describeWithRedis('A stdio server and several replicas', () => {
  it('takes an answer through another replica, and is not orphaned or run again when its own is killed', async function () {
    this.timeout(60_000);
    const limits = { leaseSeconds: 1 };
    const manifestsDir = manifestsFolder(stdioManifest('odd', [ODD_SERVER, '--stubborn']));
    const survivor = await TestGateway.start(redisBackend, { manifestsDir, limits });
    const [dataDir, { redisUrl }] = [temporaryFolder(), survivor.inside.config];
    try {
      const doomed = survivor.own(await GatewayProcess.start({ dataDir, redisUrl, limits }));
      const start = async (name: string, prefer = '') => {
        const headers = { authorization: `Bearer ${ADMIN_KEY}`, prefer };
        return (
          await fetch(`${doomed.url}/agents/odd/capabilities/${name}`, { method: 'POST', headers })
        ).json();
      };
      const asked = await start('ask');
      const path = `/agents/odd/capabilities/ask?taskId=${asked.id}`;
      expect((await survivor.admin.api('POST', path, 'Oslo')).body).to.eql({ text: 'Oslo' });

      const { id } = await start('hold', 'respond-async');
      const { pid, child } = await start('seen');
      await doomed.stop('SIGKILL');
      await eventually(async () => {
        const { body } = await survivor.admin.api('GET', `/api/tasks/${id}`);
        expect(body.state).to.equal(TaskState.failed);
        expect(body.statusMessage.parts[0].text).to.match(/outcome (is )?unknown/i);
      });
      await eventually(() => expect([pid, child].filter(isRunning)).to.eql([]));
    } finally {
      await survivor.close();
    }
  });
});
