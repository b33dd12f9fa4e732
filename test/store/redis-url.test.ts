import { inspect } from 'node:util';
import { expect } from 'chai';
import { ConfigError } from '../../src/errors.js';
import { diagnoseFailure, diagnoseServer } from '../../src/store/redis/diagnosis.js';
import { parseRedisUrl } from '../../src/store/redis/url.js';

describe('REDIS_URL', () => {
  it('names one server, with a user, a password and a database', () => {
    expect(parseRedisUrl(' rediss://me:p%2Fa@s+s@[::1]:7000/3?prefix=blue\n')).to.deep.include({
      topology: 'single',
      addresses: [{ host: '::1', port: 7000 }],
      username: 'me',
      password: 'p/a@s+s',
      db: 3,
      prefix: 'blue:',
      tls: {},
    });
  });

  it('names sentinels and their primary', () => {
    expect(
      parseRedisUrl('redis+sentinel://:a@one,two:1/main/2?sentinelPassword=b+c'),
    ).to.deep.include({
      addresses: [
        { host: 'one', port: 26379 },
        { host: 'two', port: 1 },
      ],
      sentinel: { name: 'main', username: undefined, password: 'b+c' },
      password: 'a',
      db: 2,
    });
  });

  const mistakes: [string, RegExp][] = [
    ['localhost:6379', /must look like/],
    ['http://:hunter2@host', /must look like/],
    ['redis://:hunter2#x@host', /Percent-encode/],
    ['redis://:hunter2%@host', /Percent-encode/],
    ['redis://user:hunter2/x@host', /Percent-encode/],
    ['redis://user:hunter2', /must look like/],
    ['redis://:hunter2@host:99999', /must look like/],
    ['redis://:hunter2@host/main', /database number/],
    ['redis://:hunter2@one,two', /several hosts/],
    ['redis://host?password=hunter2', /unknown parameter/],
    ['redis://:hunter2@host?ca=ca.pem', /must start with rediss/],
    ['redis://:hunter2@host?prefix={a}', /prefix/],
    ['rediss://:hunter2@host?ca=missing.pem', /cannot be read \(ENOENT\)/],
    ['rediss://:hunter2@host?ca=package.json', /not PEM/],
    ['rediss://:hunter2@host?cert=a.pem', /together/],
    ['redis+sentinel://:hunter2@host', /name the primary/],
    ['redis+cluster://:hunter2@host/1', /only one/],
  ];
  for (const [url, message] of mistakes) {
    it(`explains what is wrong with ${url}, without the password`, () => {
      expect(() => parseRedisUrl(url))
        .to.throw(ConfigError, message)
        .that.satisfies((error: Error) => !inspect(error).includes('hunter2'));
    });
  }

  it('must not name a Redis older than 7.0', () => {
    const target = parseRedisUrl('redis://host');
    const diagnose = (version: string) =>
      diagnoseServer({ version, mode: 'standalone', role: 'master' }, target);
    expect(diagnose('6.2.14')).to.match(/6\.2\.14.*7\.0 or later/);
    expect(diagnose('10.0.0')).to.equal(undefined);
    expect(diagnoseFailure('ERR unknown command `HELLO`')).to.match(/7\.0 or later/);
  });
});
