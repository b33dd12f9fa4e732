import { expect } from 'chai';
import fc from 'fast-check';
import type { IndexEntry, Store, Write } from '../../src/store/store.js';
import type { StoreLocation } from '../support/stores.js';
import { eventually, failure, listen, set, signal, useStores } from './fixtures.js';

const AWKWARD = ['', 'nul\0inside', '\0', 'ünï 🎉', 'line\r\nbreak', '007', "'; --"];

/** What every store must do. */
export function storeContract(fresh: () => Promise<StoreLocation>): void {
  const { open } = useStores();
  let location: StoreLocation;
  let store: Store;
  const write = (...writes: Write[]) => store.commit({ writes });
  beforeEach(async () => {
    location = await fresh();
    store = await open(location);
  });

  it('reads keys of many slots in order', async () => {
    await Promise.all([set(store, '{a}', '1'), set(store, '{b}', '2'), set(store, '{a}x', '3')]);
    const values = await store.get(['{b}', '{a}', '{c}', '{a}x', '{b}']);
    expect(values).to.deep.equal(['2', '1', undefined, '3', '2']);
    expect(await store.get([])).to.deep.equal([]);
  });

  it('keeps any text exactly, as a key, a value, an entry or a member', async () => {
    for (const text of AWKWARD) {
      const [value, log, index] = [`{a}v${text}`, `{a}l${text}`, `{a}i${text}`];
      await write(
        { op: 'set', key: value, value: text },
        { op: 'append', key: log, entries: [text] },
        { op: 'index', key: index, member: text, score: 1 },
      );
      expect(await store.get([value])).to.deep.equal([text]);
      expect(await store.readLog(log)).to.deep.equal([text]);
      expect(await store.range(index, { limit: 9 })).to.deep.equal([{ member: text, score: 1 }]);
      expect(await store.commit({ expect: [{ key: value, value: text }] })).to.include({
        ok: true,
      });
    }
  });

  it('applies neither writes nor after when an expectation fails', async () => {
    await set(store, '{a}', '');
    for (const expected of [
      { key: '{a}', value: undefined },
      { key: '{a}', value: 'x' },
      { key: '{a}none', value: '' },
    ]) {
      const result = await store.commit({
        expect: [expected],
        writes: [{ op: 'set', key: '{a}w', value: '1' }],
        after: [{ op: 'set', key: '{b}', value: '1' }],
      });
      expect(result).to.deep.equal({ ok: false, reason: 'conflict' });
    }
    expect(await store.get(['{a}w', '{b}'])).to.deep.equal([undefined, undefined]);
  });

  it('appends only to a log that has the entries expected of it', async () => {
    const append = (minLength, entry) =>
      store.commit({
        expect: [{ key: '{a}log', minLength }],
        writes: [{ op: 'append', key: '{a}log', entries: [entry] }],
      });
    const conflict = { ok: false, reason: 'conflict' };
    expect(await append(1, 'to no log')).to.deep.equal(conflict);
    expect(await append(0, 'one')).to.deep.equal({ ok: true, results: [1] });
    expect(await append(2, 'past a gap')).to.deep.equal(conflict);
    expect(await append(1, 'two')).to.deep.equal({ ok: true, results: [2] });
    expect(await append(1, 'three')).to.deep.equal({ ok: true, results: [3] });
    expect(await store.readLog('{a}log')).to.deep.equal(['one', 'two', 'three']);
  });

  it('applies before and after in other slots, ignoring their limits', async () => {
    const result = await store.commit({
      before: [
        { op: 'set', key: '{b}', value: 'b' },
        { op: 'increment', key: '{c}', by: 2, max: 1 },
      ],
      writes: [{ op: 'set', key: '{a}', value: 'a' }],
      after: [{ op: 'increment', key: '{d}', by: 3, max: 1 }],
    });
    expect(result).to.deep.equal({ ok: true, results: [0] });
    expect(await store.get(['{a}', '{b}', '{c}', '{d}'])).to.deep.equal(['a', 'b', '2', '3']);
    expect(await store.commit({})).to.deep.equal({ ok: true, results: [] });
  });

  it('lets exactly one of many racing commits win', async () => {
    const claim = (value: string) =>
      store.commit({
        expect: [{ key: '{a}', value: undefined }],
        writes: [{ op: 'set', key: '{a}', value }],
      });
    const results = await Promise.all(Array.from({ length: 50 }, (_, n) => claim(String(n))));
    expect(results.filter(({ ok }) => ok)).to.have.length(1);
  });

  it('runs the calls of one turn in order', async () => {
    const read = () => store.get(['{a}']);
    const [first, , second, , third] = await Promise.all([
      read(),
      set(store, '{a}', '1'),
      read(),
      set(store, '{a}', '2'),
      read(),
    ]);
    expect([first, second, third]).to.deep.equal([[undefined], ['1'], ['2']]);
  });

  it('refuses a whole commit that would pass a limit, counting its earlier writes', async () => {
    const add = (by: number, max?: number): Write => ({ op: 'increment', key: '{a}n', by, max });
    expect(await write(add(5, 5), add(-1))).to.deep.equal({ ok: true, results: [5, 4] });
    const refused = await write({ op: 'set', key: '{a}', value: 'x' }, add(1, 5), add(1, 5));
    expect(refused).to.deep.equal({ ok: false, reason: 'limit', index: 2 });
    expect(await store.get(['{a}', '{a}n'])).to.deep.equal([undefined, '4']);
    expect(await write({ op: 'delete', key: '{a}n' }, add(5, 5))).to.include({ ok: true });
    expect(await write({ op: 'set', key: '{a}n', value: '9' }, add(1, 9))).to.include({ index: 1 });
  });

  it('counts exactly at large values', async () => {
    const by = 2 ** 52 + 1;
    const result = await write({ op: 'increment', key: '{a}', by, max: by });
    expect(result).to.deep.equal({ ok: true, results: [by] });
    expect(await store.get(['{a}'])).to.deep.equal([String(by)]);
  });

  it('rejects mixed slots, keys without a slot and numbers that are not integers', async () => {
    const first: Write = { op: 'set', key: '{a}', value: '1' };
    const attempts: [Promise<unknown>, RegExp][] = [
      [write(first, { op: 'delete', key: '{b}' }), /mixes the slots/],
      [store.commit({ expect: [{ key: '{b}', value: '' }], writes: [first] }), /mixes the slots/],
      [store.commit({ writes: [first], after: [{ op: 'delete', key: 'x{}{a}' }] }), /names no/],
      [store.get(['plain']), /names no/],
      [write(first, { op: 'increment', key: '{a}n', by: 0.5 }), /safe integer/],
      [write(first, { op: 'expire', key: '{a}', ttlMs: NaN }), /safe integer/],
    ];
    await Promise.all(
      attempts.map(async ([attempt, text]) =>
        expect((await failure(attempt)).message).to.match(text),
      ),
    );
    expect(await store.get(['{a}'])).to.deep.equal([undefined]);
  });

  it('fails only the commit that uses a key as the wrong kind', async () => {
    await set(store, '{a}', 'text');
    const [error] = await Promise.all([
      failure(write({ op: 'append', key: '{a}', entries: ['x'] })),
      set(store, '{b}', '1'),
    ]);
    expect(error).to.be.instanceOf(TypeError);
    expect(await store.get(['{a}', '{b}'])).to.deep.equal(['text', '1']);
  });

  it('numbers log entries from one and reads them in pages', async () => {
    const append = (...entries: string[]): Write => ({ op: 'append', key: '{a}', entries });
    const result = await write(append(), append('a', 'b'), append('c'), append());
    expect(result).to.deep.equal({ ok: true, results: [0, 2, 3, 3] });
    expect(await store.readLog('{a}', 1)).to.deep.equal(['b', 'c']);
    expect(await store.readLog('{a}', 1, 1)).to.deep.equal(['b']);
    expect(await store.readLog('{a}', 0, 0)).to.deep.equal([]);
    expect(await store.readLog('{a}', 3)).to.deep.equal([]);
  });

  it('takes thousands of entries in one append, and a value of 16 MiB', async () => {
    const entries = Array.from({ length: 20_001 }, (_, n) => String(n));
    const value = 'é'.repeat(8 * 1024 * 1024);
    await write({ op: 'append', key: '{a}log', entries }, { op: 'set', key: '{a}', value });
    expect((await store.readLog('{a}log')).join()).to.equal(entries.join());
    expect((await store.get(['{a}']))[0] === value).to.equal(true);
  });

  it('moves, removes and trims the members of an index', async () => {
    const index = (member: string, score: number): Write => ({
      op: 'index',
      key: '{a}',
      member,
      score,
    });
    const top = Number.MAX_SAFE_INTEGER;
    await write(index('a', 1), index('b', 2), index('c', 3), index('d', 4), index('a', top));
    await write({ op: 'unindex', key: '{a}', member: 'd' }, { op: 'trim', key: '{a}', below: 3 });
    expect(await store.range('{a}', { limit: Infinity })).to.deep.equal([
      { member: 'c', score: 3 },
      { member: 'a', score: top },
    ]);
  });

  it('answers any range and count as a sorted list would', async () => {
    const member = fc.string({
      unit: fc.constantFrom('a', 'B', '\0', '\uffee', '🎉'),
      maxLength: 3,
    });
    const score = fc.integer({ min: -2, max: 2 });
    const entry = fc.record({ member, score }, { noNullPrototype: true });
    const compare = (a: IndexEntry, b: IndexEntry) =>
      a.score - b.score || Buffer.compare(Buffer.from(a.member), Buffer.from(b.member));
    const [all = []] = fc.sample(
      fc.uniqueArray(entry, { selector: (each) => each.member, minLength: 60 }),
      { seed: 1, numRuns: 1 },
    );
    await write(...all.map((each): Write => ({ op: 'index', key: '{a}', ...each })));
    const queries = fc.record(
      {
        min: score,
        max: score,
        reverse: fc.boolean(),
        limit: fc.nat(20),
        after: fc.oneof(entry, fc.constantFrom(...all)),
      },
      { requiredKeys: ['limit'] },
    );
    const property = fc.asyncProperty(queries, async (query) => {
      const { min = -Infinity, max = Infinity, after, limit } = query;
      const direction = query.reverse ? -1 : 1;
      const within = all.filter((each) => each.score >= min && each.score <= max);
      const page = within
        .filter((each) => !after || direction * compare(each, after) > 0)
        .sort((a, b) => direction * compare(a, b));
      expect(await store.range('{a}', query)).to.deep.equal(page.slice(0, limit));
      expect(await store.count('{a}', query)).to.equal(within.length);
    });
    await fc.assert(property, { seed: 2, numRuns: 300 });
  });

  it('expires every kind of key, and starts it afresh afterwards', async () => {
    const touch = (ttlMs?: number): Write[] => [
      { op: 'append', key: '{a}log', entries: ['x'], ttlMs },
      { op: 'index', key: '{a}index', member: `m${ttlMs}`, score: 1, ttlMs },
      { op: 'increment', key: '{a}n', by: 1, ttlMs },
    ];
    await write(
      ...touch(30),
      ...touch(),
      { op: 'set', key: '{a}kept', value: '1', ttlMs: 30 },
      { op: 'set', key: '{a}kept', value: '2' },
      { op: 'set', key: '{a}past', value: '1', ttlMs: -5 },
      { op: 'set', key: '{a}last', value: '1' },
      { op: 'expire', key: '{a}last', ttlMs: 40.5 },
    );
    await eventually(async () => (await store.get(['{a}last']))[0] === undefined);
    expect(await store.get(['{a}kept', '{a}n', '{a}past'])).to.deep.equal([
      '2',
      undefined,
      undefined,
    ]);
    expect(await store.readLog('{a}log')).to.deep.equal([]);
    expect(await store.count('{a}index')).to.equal(0);
    expect(await write(...touch())).to.deep.equal({ ok: true, results: [1, 0, 1] });
    expect(await store.count('{a}index')).to.equal(1);
  });

  it('wakes watchers for commits that hold, until they stop', async () => {
    const [stopped, kept] = await Promise.all([listen(store, '{a}'), listen(store, '{a}')]);
    stopped.stop();
    stopped.stop();
    const wakesAtStop = stopped.wakes;
    await store.watch('{a}', () => expect.fail('One watcher’s error does not reach the others.'));
    await Promise.all([kept.next(), signal(store, '{a}')]);
    expect(stopped.wakes).to.equal(wakesAtStop);
    kept.stop();
    const again = await listen(store, '{a}');
    await Promise.all([again.next(), store.commit({ after: [{ op: 'signal', key: '{a}' }] })]);
  });

  it('finishes pending commits on close, keeps them, and then refuses calls', async () => {
    await Promise.all([set(store, '{a}', '1'), store.close()]);
    expect(await failure(store.ping())).to.include({ code: 'store_unavailable' });
    expect(await failure(set(store, '{a}', '2'))).to.include({ code: 'store_unavailable' });
    expect(await (await open(location)).get(['{a}'])).to.deep.equal(['1']);
  });
}
