import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { formatDuration, formatMoney } from '../../console/ui/format.js';
import { TestGateway, type Api } from '../support/gateway.js';
import { buildConsole } from './browser.js';

describe('the console’s page', () => {
  let gateway: TestGateway;
  let anyone: Api;
  before(async () => {
    buildConsole();
    gateway = await TestGateway.start(undefined, { publicUrl: 'https://gateway.test/a&b' });
    anyone = gateway.as(undefined);
  });
  after(() => gateway.close());

  it('loads only the gateway’s own files, from below the public path', async () => {
    for (const path of ['/console', '/console/', '/a&b/console']) {
      const { body, headers } = await anyone('GET', path);
      expect(body.match(/(?<=(src|href)=")[^"]+/g)).to.have.members(
        ['icon.svg', 'main.css', 'main.js'].map((name) => `/a&amp;b/console/assets/${name}`),
      );
      expect(headers.get('content-security-policy'))
        .to.include("default-src 'none'; script-src 'self';")
        .and.include("frame-ancestors 'none'")
        .and.not.include('unsafe');
      expect(headers.get('cross-origin-opener-policy')).to.equal('same-origin');
    }
  });

  it('has a script of under 150 kB gzipped, which a browser fetches once', async () => {
    const { body, headers } = await anyone('GET', '/console/assets/main.js');
    expect(headers.get('content-encoding')).to.equal('gzip');
    expect(gzipSync(body).length).to.be.within(10_000, 150_000);
    const conditions = { 'if-none-match': headers.get('etag') ?? '', 'cache-control': 'max-age=0' };
    expect((await anyone('GET', '/console/assets/main.js', undefined, conditions)).status).to.equal(
      304,
    );
  });

  it('serves no other file', async () => {
    for (const name of ['..%2F..%2Fpackage.json', 'constructor']) {
      expect((await anyone('GET', `/console/assets/${name}`)).status).to.equal(404);
    }
  });

  it('writes durations without a rounding that overflows its unit, and money without rounding', () => {
    expect(
      [0, 999.6, 59_940, 59_990, 61_000, 3_660_000, 90_000_000].map(formatDuration),
    ).to.deep.equal(['0 ms', '1.0 s', '59.9 s', '1 min', '1 min 1 s', '1 h 1 min', '1 d 1 h']);
    expect(
      ['3', '0.00004'].map((amount) => formatMoney({ amount, currency: 'EUR' })),
    ).to.deep.equal(['3.00 EUR', '0.00004 EUR']);
  });
});
