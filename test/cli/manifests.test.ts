import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { parse, stringify } from 'yaml';
import { createProgram } from '../../src/cli/program.js';
import { DEMO_AGENTS } from '../../src/demo/agents.js';
import { legate, scratchFolder } from './cli.js';

const GREETER = 'examples/greeter.yaml';

describe('commands that need no server', () => {
  const path = scratchFolder();
  const yaml = readFileSync(GREETER, 'utf8');

  it('validates every file, and exits 1 if one is invalid or missing', async () => {
    writeFileSync(path('bad.yaml'), yaml.replace('name: greeter', 'name: Not A Slug'));
    expect((await legate(['validate', GREETER])).code).to.equal(0);
    const result = await legate(['validate', path('bad.yaml'), path('none.yaml'), GREETER]);
    expect(result.code).to.equal(1);
    expect(result.stderr).to.include('bad.yaml:4: error: /metadata/name');
    expect(result.stderr).to.include('no such file');
    expect(result.stdout).to.include(`${GREETER}: valid ossa`);
  });

  it('finds the settings that a gateway would refuse, and lets a variable stand for text', async () => {
    const validate = (settings: object) => {
      const manifest = { ...parse(yaml), extensions: { legate: settings } };
      writeFileSync(path('settings.yaml'), stringify(manifest));
      return legate(['validate', path('settings.yaml')]);
    };
    const good = await validate({ apiKey: '${KEY}', visibility: '${SEEN:-public}' });
    expect(good.code).to.equal(0);
    const { code, stderr } = await validate({
      visibilty: '${SEEN}',
      apiKey: 'too-short',
      executionAuth: { mode: 'token', tokenTtlSeconds: '${TTL}' },
    });
    expect(code).to.equal(1);
    expect(stderr).to.match(
      /settings.yaml:\d+: error: \/extensions\/legate\/visibilty is not a known/,
    );
    expect(stderr).to.include('/apiKey must be wusel_').and.not.include('too-short');
    expect(stderr).to.include('/mode must be one of').and.include('must be a whole number');
  });

  it('prints a card in either shape, from a file saved as UTF-16', async () => {
    writeFileSync(path('wide.yaml'), Buffer.from(`\uFEFF${yaml}`, 'utf16le'));
    const card = async (...flags: string[]) =>
      JSON.parse((await legate(['card', path('wide.yaml'), ...flags])).stdout);
    expect(await card()).to.have.nested.property('supportedInterfaces[0].protocolVersion', '1.0');
    expect(await card('--a2a', '0.3', '--public-url', 'https://example.com/x/')).to.include({
      url: 'https://example.com/x/agents/greeter/',
    });
  });

  it('signs OSSA and ASM so that validate notices a later change', async () => {
    const { privateKey } = generateKeyPairSync('ed25519');
    writeFileSync(path('key.pem'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(path('asm.json'), JSON.stringify(DEMO_AGENTS.readability.manifest));
    for (const file of [GREETER, path('asm.json')]) {
      const { stdout: signed } = await legate(['sign', file, '--key', path('key.pem')]);
      writeFileSync(path('signed'), signed);
      expect((await legate(['validate', path('signed')])).stdout).to.include('signed by');
      writeFileSync(path('signed'), signed.replace('1.0.0', '1.0.1'));
      expect((await legate(['validate', path('signed')])).code).to.equal(1);
    }
  });

  it('describes every command, and exits 2 on one that it does not know', async () => {
    const commands = createProgram().commands.flatMap((group) => [group, ...group.commands]);
    expect(commands.filter((command) => !command.description())).to.deep.equal([]);
    const { code, stderr } = await legate(['agnets']);
    expect(code).to.equal(2);
    expect(stderr).to.include('Did you mean agents?');
  });
});
