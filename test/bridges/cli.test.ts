import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect } from 'chai';
import { failureOf } from '../broker/reading.js';
import { legate } from '../cli/cli.js';
import { TestGateway } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { call, toolNames } from './mcp-client.js';
import { everything, hostMcp, ODD_SERVER } from './providers.js';

describe('legate mcp', () => {
  it('serves the gateway over stdio with the entry that it prints, and survives a restart', async () => {
    const gateway = await TestGateway.start();
    try {
      const [user, echo] = [await gateway.user(), await gateway.agent('echo')];
      const printed = await legate(['mcp', 'config'], {
        LEGATE_URL: gateway.url,
        LEGATE_KEY: user.key,
      });
      const { command, args, env } = JSON.parse(printed.stdout).mcpServers.legate;
      expect(args.at(-1)).to.equal('mcp');

      const client = gateway.own(new Client({ name: 'desktop', version: '1' }));
      const noise: Error[] = [];
      client.onerror = (error) => noise.push(error);
      const fromSources = ['--import', 'tsx', 'src/cli/main.ts', 'mcp'];
      await client.connect(
        new StdioClientTransport({ command, args: fromSources, env, stderr: 'ignore' }),
      );
      expect(await toolNames(client)).to.eql(['echo__echo', 'legate_resume']);
      const { task } = await call(client, 'echo__echo', { message: 'ask' });

      await gateway.stop();
      expect(await failureOf(client.ping())).to.include('Cannot reach the gateway');
      const again = await gateway.restart();
      expect(
        (await call(client, 'legate_resume', { taskId: task.id, answer: 'Go.' })).text,
      ).to.equal('Go.');
      await again.admin.api('PATCH', `/api/users/${user.id}`, { disabled: true });
      expect(await failureOf(client.ping())).to.include('Set LEGATE_KEY');
      expect([noise, echo.provider.turns.length]).to.eql([[], 2]);
    } finally {
      await gateway.close();
    }
  });

  it('points at the data folder, and never prints the admin key', async () => {
    const dataDir = temporaryFolder();
    writeFileSync(join(dataDir, 'url'), 'http://127.0.0.1:1');
    writeFileSync(join(dataDir, 'admin.key'), 'wusa_secret');
    const { stdout, stderr } = await legate([
      'mcp',
      'config',
      '--data-dir',
      dataDir,
      '--agent',
      'a',
    ]);
    const { args, env } = JSON.parse(stdout).mcpServers.a;
    expect([args.slice(-3), env]).to.eql([['mcp', '--agent', 'a'], { LEGATE_DATA_DIR: dataDir }]);
    expect(stderr).to.include('admin');
  });
});

describe('legate migrate', () => {
  const textIn = (folder: string) =>
    readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), 'utf8'))
      .join('\n');

  async function migrateConfig(mcpServers: object, ...flags: string[]) {
    const folder = temporaryFolder();
    const [config, out] = [join(folder, 'claude_desktop_config.json'), join(folder, 'out')];
    writeFileSync(config, JSON.stringify({ mcpServers }));
    const again = (...more: string[]) => legate(['migrate', config, '--out', out, ...more]);
    return { out, again, ...(await again(...flags)) };
  }

  it('writes manifests that a gateway serves as they are, with the secrets from its environment', async () => {
    const host = await hostMcp(await everything());
    const { out, code, stdout } = await migrateConfig(
      {
        'Odd One': {
          command: process.execPath,
          args: [ODD_SERVER],
          env: { API_KEY: 'k-1', LEVEL: 'debug' },
        },
        remote: { url: `${host.url}/mcp`, headers: { 'X-Api-Key': 'k-2' } },
      },
      '--inspect',
      '--json',
    );
    expect(code).to.equal(0);
    expect(textIn(out))
      .to.include('${API_KEY}')
      .and.not.match(/k-[12]\b/);
    expect(JSON.parse(stdout).variables.map(({ name }) => name)).to.eql([
      'API_KEY',
      'REMOTE_X_API_KEY',
    ]);
    const files = readdirSync(out).map((name) => join(out, name));
    expect((await legate(['validate', ...files])).code).to.equal(0);

    const env = { API_KEY: 'new-1', REMOTE_X_API_KEY: 'new-2' };
    const gateway = await TestGateway.start(undefined, { manifestsDir: out, env });
    gateway.own(host);
    try {
      const seen = await gateway.admin.api('POST', '/agents/odd-one/capabilities/seen');
      expect(seen.body.env).to.include({ API_KEY: 'new-1', LEVEL: 'debug' });
      const sum = await gateway.admin.api('POST', '/agents/remote/capabilities/get-sum', {
        a: 1,
        b: 2,
      });
      expect(sum.body.text).to.include('is 3');
      expect(host.requests.at(-1)?.headers['x-api-key']).to.equal('new-2');
    } finally {
      await gateway.close();
    }
  });

  it('finds secrets in arguments and URLs, and keeps different ones apart', async () => {
    const { out, code, stdout } = await migrateConfig({
      a: {
        command: 'a',
        args: ['--token', 'hidden1', '--api-key=hidden2', 'postgres://u:hidden3@db/x'],
        env: { TOKEN: 'hidden4' },
      },
      b: {
        command: 'docker',
        args: ['run', '-e', 'PASS=hidden5', '/srv/docs'],
        env: { TOKEN: 'hidden6' },
      },
      c: { url: 'https://mcp.example.com/sse?key=hidden7', type: 'sse' },
      d: { url: 'https://user:hidden8@mcp.example.com/mcp' },
      e: { command: 'npx', args: ['mcp-remote', '--header', 'Authorization: Bearer hidden9'] },
    });
    expect(code).to.equal(0);
    const written = textIn(out);
    expect(written + stdout)
      .to.not.include('hidden')
      .and.not.include(btoa('user:hidden8'));
    expect(written).to.include('/srv/docs').and.include('${TOKEN}').and.include('${MCP_B_TOKEN}');
  });

  it('reads a live server, and names the agent after it', async () => {
    const out = temporaryFolder();
    const { code } = await legate(['migrate', '--out', out, '--', process.execPath, ODD_SERVER]);
    expect([code, readdirSync(out)]).to.eql([0, ['odd-server.yaml']]);
    expect(textIn(out)).to.include('name: greet');
  });

  it('says what is wrong with an entry, writes the others, and replaces no file unasked', async () => {
    const { out, code, stderr, again } = await migrateConfig({ good: { command: 'x' }, bad: {} });
    expect([code, readdirSync(out)]).to.eql([1, ['good.yaml']]);
    expect(stderr).to.include('bad: It has neither a command nor a url.');
    expect((await again()).stderr).to.include('--force');
    expect((await again('--force')).stdout).to.include('good.yaml');
  });
});
