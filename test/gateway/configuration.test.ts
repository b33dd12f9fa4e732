import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { optionsFrom, SETTINGS } from '../../src/config/settings.js';
import { createGateway } from '../../src/index.js';
import { failureOf } from '../broker/reading.js';
import { temporaryFolder } from '../support/machine.js';

describe('configuration', () => {
  const start = (options = {}) =>
    createGateway({ port: 0, dataDir: temporaryFolder(), logLevel: 'silent', ...options });

  it('reads variables, lets flags win, and takes an empty one for unset', () => {
    const env = { PORT: '1', HOST: '', LEGATE_EGRESS_ALLOW: 'a, b:1,', LEGATE_MAX_TREE_SIZE: '7' };
    expect(optionsFrom(env, { PORT: '2' })).to.deep.equal({
      port: 2,
      egressAllow: ['a', 'b:1'],
      limits: { maxTreeSize: 7 },
    });
  });

  const mistakes = {
    PORT: '70000',
    LEGATE_PUBLIC_URL: 'example.com/legate',
    LEGATE_LOG_LEVEL: 'loud',
    LEGATE_MAX_TREE_SIZE: '1.5',
    LEGATE_LEASE_SECONDS: '0',
    LEGATE_PROVIDER_TIMEOUT_SECONDS: '99999999',
    LEGATE_RETENTION_SECONDS: 'a week',
    LEGATE_MANIFESTS: 'no-such-folder',
    LEGATE_EGRESS_ALLOW: '10.0.0.0/99',
    LEGATE_ADMIN_KEY: 'two words',
    LEGATE_DATA_DIR: 'package.json',
  };
  for (const [variable, value] of Object.entries(mistakes)) {
    it(`names ${variable} when it is "${value}"`, async () => {
      const attempt = async () => (await start(optionsFrom({ [variable]: value }))).close();
      expect(await failureOf(attempt())).to.include(variable);
    });
  }

  it('demands the shared secrets when Redis is used', async () => {
    const redisUrl = 'redis://127.0.0.1:1';
    expect(await failureOf(start({ redisUrl }))).to.include('LEGATE_ADMIN_KEY');
    expect(await failureOf(start({ redisUrl, adminKey: 'a-key-of-some-length' }))).to.include(
      'LEGATE_SECRET',
    );
  });

  it('says which port is in use', async () => {
    const first = await start();
    const port = Number(new URL(first.url).port);
    expect(await failureOf(start({ port }))).to.include(`Port ${port} is in use`);
    await first.close();
  });

  it('generates its secrets once, for its owner’s eyes only', async () => {
    const dataDir = temporaryFolder();
    const first = await start({ dataDir });
    await first.close();
    const second = await start({ dataDir });
    await second.close();
    expect(second.adminKey).to.equal(first.adminKey);
    for (const file of ['admin.key', 'secret.key'])
      expect(statSync(join(dataDir, file)).mode & 0o777).to.equal(0o600);
    expect(await failureOf(start({ dataDir, secret: 'another-secret-altogether' }))).to.include(
      'LEGATE_SECRET',
    );
  });

  it('is documented in full, with the real defaults', () => {
    const rows = readFileSync('docs/configuration.md', 'utf8').split('\n');
    for (const setting of SETTINGS) {
      const row = rows.find((line) => line.startsWith(`| \`${setting.variable}\``));
      expect(row, setting.variable).to.include(String(setting.default ?? ''));
    }
  });
});
