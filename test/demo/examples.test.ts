import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { createGateway } from '../../src/gateway.js';
import { legate, scratchFolder, startNode, type Env } from '../cli/cli.js';
import { listen } from '../verifier/stage.js';

const startExample = (name: string, env?: Env) =>
  startNode(['--import', './test/demo/from-sources.js', `examples/${name}`], env);

describe('the examples', function () {
  this.timeout(60_000);
  const path = scratchFolder();

  it('runs the off-platform flow, where only the key’s holder gets in, and only in time', async () => {
    const { code, stdout, stderr } = await startExample('off-platform.js').ended;
    expect(code, stderr).to.equal(0);
    expect(stdout).to.match(/^5\. .*sha256 2cf24dba/m);
    expect(stdout).to.match(/^6\. .*refused \(401\)\n7\. .*completed\n8\. .*refused \(401\)/m);
  });

  it('protects an agent as the provider guide shows', async () => {
    const free = await listen(() => {});
    await free.close();
    const gateway = await createGateway({ port: 0, dataDir: path(), logLevel: 'silent' });
    const env = { LEGATE_DATA_DIR: path() };
    const flags = ['--url', free.url, '--auth', 'platform_token', '--json'];
    const added = await legate(['agents', 'add', 'examples/greeter.yaml', ...flags], env);
    const agent = startExample('protected-agent.js', {
      PORT: new URL(free.url).port,
      LEGATE_URL: gateway.url,
      LEGATE_KEY: /wusel_[\w-]+/.exec(added.stdout)?.[0],
    });
    try {
      await agent.printed(/listening/);
      const { stdout, stderr } = await legate(
        ['send', 'greeter', 'Hi', '--scopes', 'execute:task'],
        env,
      );
      expect(stdout, stderr).to.match(/^Hello, \S+ You gave me: execute:task\n$/);
      expect((await fetch(free.url, { method: 'POST' })).status).to.equal(401);

      // The whole path from a running agent to a first call.
      const byUrl = await legate(['agents', 'add', free.url, '--id', 'again'], env);
      expect(byUrl.stderr).to.include('legate send again');
    } finally {
      await Promise.all([agent.stop(), gateway.close()]);
    }
  });

  it('shows in the guide the very lines of the protected agent', () => {
    const [, snippet = ''] =
      /```js\n(.*?)```/s.exec(readFileSync('docs/providers.md', 'utf8')) ?? [];
    const lines = snippet.match(/^(app|const).*;/gm);
    expect(lines).to.have.length(3);
    expect(readFileSync('examples/protected-agent.js', 'utf8').split('\n')).to.include.members(
      lines!,
    );
  });
});
