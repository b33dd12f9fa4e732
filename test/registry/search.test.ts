import { expect } from 'chai';
import { legate } from '../cli/cli.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { forEachStore, redisBackend } from '../support/stores.js';
import {
  asm,
  capability,
  idsFound,
  ok,
  ossa,
  priced,
  publisher,
  refused,
  send,
} from './fixtures.js';

const manual = (content: string) => ({ userManual: { format: 'markdown', content } });

const MANIFESTS = [
  asm('translator', {
    offer: { summary: 'Translates contracts.', tags: ['Legal'], category: 'documentation' },
    capabilities: [capability('translate')],
    pricing: priced(2),
  }),
  asm('clerk', {
    offer: { summary: 'Files contracts and résumés.', tags: ['legal'] },
    documentation: manual('It asks another agent for a translation. Zeppelins are extra.'),
    pricing: priced(0.5),
    protocols: { custom: { pigeon: true } },
  }),
  asm('auditor', {
    offer: { summary: '审查合同条款', category: 'security' },
    pricing: priced(1, 'EUR'),
    reputation: {
      ...{ score: 99, rating: 5, totalJobs: 9, successfulJobs: 9, failedJobs: 0, successRate: 1 },
      ...{
        averageResponseTime: 1,
        uptimePercentage: 100,
        serviceStartDate: '2020-01-01T00:00:00Z',
      },
      ...{ verifiedOwner: true, verifiedCapabilities: true },
    },
  }),
  asm('volunteer'),
  asm('vague', { pricing: { model: 'outcome', currency: 'USD', outcomes: [] } }),
  ossa('unpriced'),
];

forEachStore('search', (backend) => {
  let gateway: TestGateway;
  let user: Identity;
  const found = (query: string) => idsFound(user.api, query);

  before(async () => {
    gateway = await TestGateway.start(backend);
    user = await publisher(gateway);
    for (const manifest of MANIFESTS) await gateway.register({ manifest });
  });
  after(() => gateway.close());

  const queries: Record<string, string[]> = {
    'capability=translate': ['translator'],
    'tag=LEGAL': ['clerk', 'translator'],
    'category=security': ['auditor'],
    'protocol=custom': ['clerk'],
    'pricingModel=outcome': ['vague'],
    'currency=usd&maxPrice=1': ['clerk', 'volunteer'],
    'currency=USD&minPrice=1&maxPrice=2': ['translator'],
    'currency=EUR': ['auditor', 'volunteer'],
    'maxPrice=0': ['volunteer'],
    'tag=legal&maxPrice=1': ['clerk'],
    'q=translating': ['translator', 'clerk'],
    'q=translate a contract&tag=legal&maxPrice=1': ['clerk'],
    'q=zeppelin': ['clerk'],
    'q=zep': ['clerk'],
    'q=zepelin': ['clerk'],
    'q=contracts zeppelin': ['clerk'],
    'q=zeppelin submarine': ['clerk'],
    'q=RESUME': ['clerk'],
    'q=合同': ['auditor'],
    'q=submarine': [],
    'q=(*)[': [],
    'q=constructor __proto__': [],
    // Only the auditor's own claims would pass these.
    'minRating=1': [],
    'minSuccessRate=0.1': [],
    'verified=true': [],
  };
  for (const [query, ids] of Object.entries(queries)) {
    it(`finds ${ids.join(', ') || 'nothing'} for ${query}`, async () => {
      expect(await found(query)).to.eql(ids);
    });
  }

  it('compares no amounts across currencies, and names a bad filter', async () => {
    const problemOf = (query: string) =>
      refused(user.api('GET', `/api/agents?${query}`), 'invalid_request');
    expect(await problemOf('maxPrice=5')).to.deep.include({ currencies: ['EUR', 'USD'] });
    for (const field of ['minSuccessRate', 'size', 'cursor', 'verified']) {
      expect(await problemOf(`${field}=90`)).to.include({ field });
    }
  });

  it('gives three sizes of result', async () => {
    const sized = async (size: string) =>
      (await ok(user.api('GET', `/api/agents?capability=translate&size=${size}`))).items[0];
    const price = { amount: 2, currency: 'USD', per: 'task' };
    expect(await sized('fingerprint')).to.eql({
      id: 'translator',
      version: '1.0.0',
      skills: ['translate'],
    });
    expect(await sized('compact')).to.have.all.keys(
      'id',
      'url',
      'name',
      'description',
      'skills',
      'price',
    );
    expect(await sized('full')).to.deep.include({ price, tags: ['Legal'], verified: false });
  });

  it('is the same over REST, the CLI and the gateway’s own skill', async () => {
    const { items } = await ok(user.api('GET', '/api/agents?q=translating&size=compact'));
    const env = { LEGATE_URL: gateway.url, LEGATE_KEY: user.key };
    const cli = await legate(['agents', 'list', 'translating', '--size', 'compact', '--json'], env);
    expect(JSON.parse(cli.stdout)).to.eql(items);
    for (const asked of ['translating', { q: 'translating' }]) {
      const { result } = await ok(send(user, '/a2a', asked));
      expect(result.message.parts[1].data.items).to.eql(items);
    }
    const misspelt = await send(user, '/a2a', { maxPrize: 1 });
    expect(misspelt.body.error.message).to.include('maxPrize');
  });

  it('respects visibility, and leaves out disabled agents but for their owner', async () => {
    const other = await gateway.user();
    for (const visibility of ['public', 'internal', 'private']) {
      const manifest = asm(visibility, { offer: { tags: ['owl'] } });
      await gateway.register({ manifest, visibility }, user);
    }
    for (const query of ['q=owl', 'tag=owl']) {
      expect(await idsFound(gateway.as(undefined), query)).to.eql(['public']);
      expect(await idsFound(other.api, query)).to.have.members(['public', 'internal']);
    }
    await ok(gateway.admin.api('PATCH', '/api/agents/internal', { disabled: true }));
    expect(await idsFound(other.api, 'tag=owl&limit=1')).to.eql(['public']);
    expect(await found('mine=true')).to.eql(['internal', 'private', 'public']);
  });

  it('pages through each match once, ranked or not, while agents come and go', async () => {
    const ids = ['a', 'b', 'c', 'd', 'e'].map((letter) => `page-${letter}`);
    const add = (id: string) =>
      gateway.register({ manifest: asm(id, { offer: { tags: ['heron'] } }) });
    for (const query of ['tag=heron', 'q=heron']) {
      for (const id of ids) await add(id);
      const seen: string[] = [];
      for (let cursor: string | null = ''; cursor !== null;) {
        const page = await ok(user.api('GET', `/api/agents?${query}&limit=2&cursor=${cursor}`));
        seen.push(...page.items.map(({ id }: { id: string }) => id));
        if (cursor === '') await ok(gateway.admin.api('DELETE', `/api/agents/${seen[1]}`));
        cursor = page.nextCursor;
      }
      expect(seen).to.eql(ids);
      for (const id of ids) await gateway.admin.api('DELETE', `/api/agents/${id}`);
    }
  });
});

describeWithRedis('search on two replicas', () => {
  it('sees the other’s registration, change and deletion without waiting for a poll', async () => {
    const one = await TestGateway.start(redisBackend);
    try {
      const other = await one.replica();
      const finds = (word: string, ids: string[]) =>
        eventually(async () =>
          expect(await idsFound(other.as(undefined), `q=${word}`)).to.eql(ids),
        );
      const saying = (summary: string) => asm('roamer', { offer: { summary } });
      await one.register({ manifest: saying('Counts herons.') });
      await finds('heron', ['roamer']);
      await ok(one.admin.api('PUT', '/api/agents/roamer/manifest', saying('Counts storks.')));
      await finds('stork', ['roamer']);
      await finds('heron', []);
      await ok(one.admin.api('PATCH', '/api/agents/roamer', { visibility: 'private' }));
      expect(await idsFound(other.as(undefined), 'q=stork')).to.eql([]);
      await ok(one.admin.api('DELETE', '/api/agents/roamer'));
      expect(await idsFound(other.admin.api, 'q=stork')).to.eql([]);
    } finally {
      await one.close();
    }
  });
});
