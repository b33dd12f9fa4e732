import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { DEFAULT_LIMITS } from '../../src/limits.js';
import { failureOf, useProviders } from './providers.js';

const trusted = { trusted: true };
const untrusted = { trusted: false };

describe('the outbound client', () => {
  const providers = useProviders();
  const answering = () => providers.mock((_request, response) => response.end('ok'));

  describe('given an address that is not the operator’s', () => {
    it('does not connect to loopback, however it is spelt', async () => {
      const mock = await answering();
      const outbound = providers.outbound();
      for (const host of ['127.0.0.1', 'localhost', '[::ffff:127.0.0.1]', '2130706433', '127.1']) {
        const url = `http://${host}:${mock.port}/`;
        const error = await failureOf(outbound.request(url, untrusted));
        expect(error, host).to.include({ code: 'address_not_allowed', unsent: true });
        const early = await failureOf(outbound.assertAllowed(url, false));
        expect(early.code, host).to.equal('address_not_allowed');
      }
      expect(mock.connections).to.equal(0);
    });

    it('checks where a name leads when it is dialled, not when it was registered', async () => {
      const mock = await answering();
      let address = '93.184.216.34';
      const outbound = providers.outbound({ resolve: async () => [{ address, family: 4 }] });
      const url = `http://agent.test:${mock.port}/`;
      await outbound.assertAllowed(url, false);
      address = '127.0.0.1';
      const error = await failureOf(outbound.request(url, untrusted));
      expect(error.code).to.equal('address_not_allowed');
      expect(mock.connections).to.equal(0);
    });

    it('does not lend it a connection that was opened for the operator', async () => {
      const mock = await answering();
      const outbound = providers.outbound();
      expect(await (await outbound.request(mock.url, trusted)).text()).to.equal('ok');
      const error = await failureOf(outbound.request(mock.url, untrusted));
      expect(error.code).to.equal('address_not_allowed');
    });

    it('reaches a listed address, and does not follow its redirect', async () => {
      const unlisted = await answering();
      const listed = await providers.mock((_request, response) =>
        response.writeHead(307, { location: unlisted.url }).end(),
      );
      const outbound = providers.outbound({ egressAllow: [`127.0.0.1:${listed.port}`] });
      expect((await outbound.request(listed.url, untrusted)).status).to.equal(307);
      const fetched = await outbound.fetchFor(untrusted)(listed.url, { redirect: 'follow' });
      expect(fetched.status).to.equal(307);
      expect(unlisted.connections).to.equal(0);
    });
  });

  it('refuses what is not an http URL, even from the operator', async () => {
    for (const url of ['file:///agent.json', 'not a url', '']) {
      const error = await failureOf(providers.outbound().assertAllowed(url, true));
      expect(error.code).to.equal('address_not_allowed');
    }
  });

  it('ignores a proxy in the environment', async () => {
    const [proxy, mock] = [await answering(), await answering()];
    const before = process.env;
    process.env = { ...before, HTTP_PROXY: proxy.url, http_proxy: proxy.url, no_proxy: '' };
    try {
      await (await providers.outbound().request(mock.url, trusted)).text();
    } finally {
      process.env = before;
    }
    expect([proxy.connections, mock.connections]).to.eql([0, 1]);
  });

  it('calls a request unsent when it never connected, and does not name the address', async () => {
    const mock = await answering();
    await mock.close();
    const error = await failureOf(providers.outbound().request(mock.url, trusted));
    expect(error).to.include({ code: 'provider_unreachable', unsent: true });
    expect(error.message).to.equal('The provider could not be reached (ECONNREFUSED).');
  });

  it('neither repeats nor calls unsent a request whose connection broke', async () => {
    const mock = await providers.mock((request) => request.socket.destroy());
    const sending = providers
      .outbound()
      .request(mock.url, { ...trusted, method: 'POST', body: 'x' });
    expect(await failureOf(sending)).to.include({ code: 'provider_unreachable', unsent: false });
    expect(mock.connections).to.equal(1);
  });

  it('never sends a request that timed out while it was being dialled', async () => {
    const paths: unknown[] = [];
    const mock = await providers.mock((request, response) => {
      paths.push(request.url);
      response.end();
    });
    let resolved = () => {};
    const slowDns = new Promise<void>((resolve) => (resolved = resolve));
    const outbound = providers.outbound({
      resolve: () => slowDns.then(() => [{ address: '127.0.0.1', family: 4 }]),
    });
    const origin = `http://agent.test:${mock.port}`;
    const error = await failureOf(
      outbound.request(`${origin}/late`, { ...trusted, timeoutMs: 10 }),
    );
    expect(error).to.include({ code: 'provider_timeout', unsent: true });
    resolved();
    await once(mock.server, 'connection');
    await outbound.request(`${origin}/next`, trusted);
    expect(paths).to.eql(['/next']);
  });

  it('times out on a body that stalls', async () => {
    const mock = await providers.mock((_request, response) => response.write('{'));
    const reading = providers
      .outbound()
      .request(mock.url, { ...trusted, timeoutMs: 100 })
      .then((response) => response.json());
    expect((await failureOf(reading)).code).to.equal('provider_timeout');
  });

  it('lets none of undici’s own timeouts cut in', async () => {
    const { default: clock } = await import('undici/lib/util/timers.js' as string);
    const passAnHour = () => [1, 2, 3].forEach(() => clock.tick(1_200_000));
    const mock = await providers.mock(() => {});
    const pending = providers.outbound().request(mock.url, trusted);
    const [, held] = (await once(mock.server, 'request')) as [unknown, ServerResponse];
    passAnHour();
    held.write('slow');
    const response = await pending;
    passAnHour();
    held.end(' answer');
    expect(await response.text()).to.equal('slow answer');
  });

  it('stops reading a body at the limit, and names the limit', async () => {
    const mock = await providers.mock((_request, response) => response.write('x'.repeat(2000)));
    const outbound = providers.outbound({ limits: { ...DEFAULT_LIMITS, maxMessageBytes: 1000 } });
    const direct = (await outbound.request(mock.url, trusted)).text();
    expect((await failureOf(direct)).message).to.contain('maxMessageBytes (1000 bytes)');
    const fetched = outbound.fetchFor(trusted)(mock.url);
    expect((await failureOf(fetched)).message).to.contain('maxMessageBytes (1000 bytes)');
  });

  it('holds the sender back while nobody reads, and loses nothing', async () => {
    const block = Buffer.alloc(1024 * 1024);
    const blocks = 64;
    let written = 0;
    const mock = await providers.mock(async (_request, response) => {
      // Without a length or chunks, the body ends when the connection does.
      response.useChunkedEncodingByDefault = false;
      for (; written < blocks; written++) if (!response.write(block)) await once(response, 'drain');
      response.end();
    });
    const response = await providers.outbound().request(mock.url, trusted);
    for (let turn = 0; turn < 2000; turn++) await setImmediate();
    expect(written).to.be.below(blocks);
    let size = 0;
    for (let chunk = await response.read(); chunk; chunk = await response.read()) {
      size += chunk.length;
    }
    expect(size).to.equal(blocks * block.length);
  });

  it('behaves as fetch does for bodies, headers and aborts', async () => {
    const mock = await providers.mock((request, response) => {
      if (request.url === '/stall') return;
      request.pipe(response.writeHead(201, { 'x-type': request.headers['content-type'] }));
    });
    const fetch = providers.outbound().fetchFor(trusted);
    const response = await fetch(mock.url, { method: 'POST', body: new URLSearchParams('a=1') });
    expect([response.status, await response.text()]).to.eql([201, 'a=1']);
    expect(response.headers.get('x-type')).to.contain('x-www-form-urlencoded');

    const controller = new AbortController();
    const stalled = fetch(`${mock.url}/stall`, controller).catch((error: unknown) => error);
    await once(mock.server, 'request');
    controller.abort('enough');
    expect(await stalled).to.equal('enough');
  });

  it('ends the calls in flight when it closes, and takes no more', async () => {
    const mock = await providers.mock(() => {});
    const outbound = providers.outbound();
    const stalled = failureOf(outbound.request(mock.url, trusted));
    await once(mock.server, 'request');
    await outbound.close();
    expect((await stalled).unsent).to.equal(false);
    expect((await failureOf(outbound.request(mock.url, trusted))).code).to.equal('shutting_down');
  });
});
