import { expect } from 'chai';
import { ApiError, LegateClient, UnreachableError } from '../../src/client/index.js';
import { failureOf, listen } from '../verifier/stage.js';

describe('LegateClient', () => {
  let server: Awaited<ReturnType<typeof listen>>;
  let client: LegateClient;

  before(async () => {
    server = await listen(({ url = '' }, response) => {
      const { pathname, searchParams } = new URL(url, server.url);
      const cursor = Number(searchParams.get('cursor'));
      const page = {
        items: cursor === 1 ? [] : [url],
        nextCursor: cursor < 2 ? `${cursor + 1}` : null,
      };
      if (pathname === '/base/refuse') {
        response.writeHead(403).end('{"code":"insufficient_scope","detail":"No.","scope":"x"}');
      } else if (pathname !== '/base/silent') {
        response.end(JSON.stringify(pathname === '/base/pages' ? page : url));
      }
    });
    client = new LegateClient({ url: `${server.url}/base/` });
  });
  after(() => server.close());

  it('keeps an id within its path segment, under the gateway’s path', async () => {
    expect(await client.tasks.get('../users?x#y')).to.equal('/base/api/tasks/..%2Fusers%3Fx%23y');
    for (const id of ['', '.', '..']) expect(() => client.agents.remove(id)).to.throw('not an id');
  });

  it('follows cursors, past an empty page too', async () => {
    const items = [];
    for await (const item of client.paginate('/pages', { q: 'a&b' })) items.push(item);
    expect(items).to.deep.equal(['/base/pages?q=a%26b', '/base/pages?q=a%26b&cursor=2']);
  });

  it('throws the gateway’s problem', async () => {
    const error = await failureOf(client.request('GET', '/refuse'));
    expect(error).to.be.instanceOf(ApiError);
    expect(error).to.include({ status: 403, code: 'insufficient_scope', message: 'No.' });
    expect(error).to.have.nested.property('problem.scope', 'x');
  });

  it('gives up on a silent gateway', async () => {
    const hasty = new LegateClient({ url: client.url, timeoutMs: 20 });
    expect(await failureOf(hasty.request('GET', '/silent'))).to.be.instanceOf(UnreachableError);
  });
});
