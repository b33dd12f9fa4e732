import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { listen } from '../verifier/stage.js';
import { legate, scratchFolder, type Env } from './cli.js';

describe('how a command finds its gateway', () => {
  const path = scratchFolder();
  let server: Awaited<ReturnType<typeof listen>>;

  before(async () => {
    server = await listen(({ url, headers }, response) => {
      response.end(url?.startsWith('/html') ? '<html>' : JSON.stringify({ url, ...headers }));
    });
    writeFileSync(path('url'), `${server.url}/local\n`);
    writeFileSync(path('admin.key'), 'admin-key\n');
  });
  after(() => server.close());

  const whoami = (env: Env) => legate(['whoami', '--json'], { LEGATE_DATA_DIR: path(), ...env });
  const seen = async (env: Env) => JSON.parse((await whoami(env)).stdout);

  it('falls back to the local gateway and its admin key', async () => {
    const admin = { url: '/local/api/me', authorization: 'Bearer admin-key' };
    expect(await seen({})).to.include(admin);
    expect(await seen({ LEGATE_URL: `${server.url}/local/` })).to.include(admin);
  });

  it('finds a replica on Redis by the variables that it was started with', async () => {
    const replica = {
      REDIS_URL: 'redis://unused',
      HOST: '0.0.0.0',
      PORT: new URL(server.url).port,
    };
    const request = await seen({ ...replica, LEGATE_ADMIN_KEY: 'shared' });
    expect(request).to.include({ url: '/api/me', authorization: 'Bearer shared' });
  });

  it('prefers LEGATE_KEY', async () => {
    expect(await seen({ LEGATE_KEY: 'mine' })).to.include({ authorization: 'Bearer mine' });
  });

  it('never sends an admin key to another URL', async () => {
    const request = await seen({ LEGATE_URL: `${server.url}/other`, LEGATE_ADMIN_KEY: 'admin' });
    expect(request).to.include({ url: '/other/api/me' }).and.not.to.have.property('authorization');
  });

  it('says what to set when there is no gateway', async () => {
    const { code, stderr } = await whoami({ LEGATE_DATA_DIR: path('none') });
    expect(code).to.equal(2);
    expect(stderr).to.include('LEGATE_URL');
  });

  it('exits 3 when the gateway is down', async () => {
    const gone = await listen(() => {});
    await gone.close();
    const { code, stderr } = await whoami({ LEGATE_URL: gone.url });
    expect(code).to.equal(3);
    expect(stderr).to.include('ECONNREFUSED');
  });

  it('says so when the URL is not a gateway’s', async () => {
    const { stderr } = await whoami({ LEGATE_URL: `${server.url}/html` });
    expect(stderr).to.include('not as a Legate gateway');
  });

  it('exits 2 on a malformed URL or key, and prints neither', async () => {
    const settings = [
      [{ LEGATE_KEY: 'top\nsecret' }, 'API key'],
      [{ LEGATE_URL: 'secret:8080' }, 'URL must be'],
      [{ LEGATE_URL: server.url.replace('//', '//me:secret@') }, 'no password'],
    ] as const;
    for (const command of [['whoami'], ['mcp'], ['mcp', 'config']]) {
      for (const [env, advice] of settings) {
        const { code, stdout, stderr } = await legate(command, { LEGATE_DATA_DIR: path(), ...env });
        expect([code, stdout], stderr).to.deep.equal([2, '']);
        expect(stderr).to.include(advice).and.not.to.include('secret');
      }
    }
  });

  it('lets no id lead to another route', async () => {
    for (const command of [
      'agents check',
      'agents history',
      'agents reputation',
      'agents review',
      'pins remove',
      'mcp --agent',
    ]) {
      const { stderr } = await legate([...command.split(' '), '..'], { LEGATE_DATA_DIR: path() });
      expect(stderr, command).to.include('".." is not an id');
    }
  });

  it('asks a desktop client for a key when the admin key is not in the data folder', async () => {
    const env = { LEGATE_DATA_DIR: path(), LEGATE_ADMIN_KEY: 'from-the-environment' };
    const { stdout } = await legate(['mcp', 'config'], env);
    expect(JSON.parse(stdout).mcpServers.legate.env).to.deep.equal({
      LEGATE_URL: `${server.url}/local`,
      LEGATE_KEY: '<your API key>',
    });
  });
});
