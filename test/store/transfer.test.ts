import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ConfigError } from '../../src/errors.js';
import { UNFINISHED_IMPORT_KEY } from '../../src/store/dump.js';
import { importStore } from '../../src/store/transfer.js';
import { temporaryFolder } from '../support/machine.js';
import { forEachStore } from '../support/stores.js';
import { failure, set, useStores } from './fixtures.js';
import { contentsOf, exportText, fillWithSample, importText, SAMPLE_KEYS } from './sample.js';

const HEADER = '{"format":"legate-export","version":1}';

forEachStore('export and import', (backend) => {
  const { open } = useStores();
  const openFresh = async () => open(await backend.fresh());

  it('carries everything from SQLite and back', async () => {
    const [source, middle, target] = [await open(), await openFresh(), await open()];
    await fillWithSample(source);
    const summary = await importText(middle, await exportText(source));
    expect(summary).to.deep.equal({ keys: SAMPLE_KEYS, expired: 0 });
    await importText(target, await exportText(middle));
    expect(await contentsOf(target)).to.deep.equal(await contentsOf(source));
    expect(await target.get(['{text}\0', '{counter}'])).to.deep.equal(['a\0b\n\u2028🎉', '41']);
    expect([await target.count('{index}'), (await target.readLog('{log}')).length]).to.deep.equal([
      1100, 40,
    ]);
  });

  it('keeps expiry times, and leaves out what has expired since', async () => {
    const store = await openFresh();
    const expiresAt = Date.now() + 3_600_000;
    const lines = [
      `\ufeff${HEADER}`,
      '{"key":"{old}","kind":"value","value":"x","expiresAt":1000}',
      `{"key":"{new}","kind":"value","value":"x","expiresAt":${expiresAt}}`,
      '{"end":true,"records":2}',
    ];
    expect(await importText(store, lines.join('\r\n'))).to.deep.equal({ keys: 1, expired: 1 });
    const record = JSON.parse((await exportText(store)).split('\n')[1] ?? '') as {
      expiresAt: number;
    };
    expect(record.expiresAt).to.be.closeTo(expiresAt, 60_000);
  });

  it('refuses a damaged file and leaves the store empty', async () => {
    const [source, target] = [await open(), await openFresh()];
    await fillWithSample(source);
    const text = await exportText(source);
    const lines = text.trimEnd().split('\n');
    const damaged: [string, RegExp][] = [
      ['', /is empty/],
      ['{"hello":1}\n', /header/],
      [text.replace('"version":1', '"version":2'), /format version 2.*Upgrade/],
      [lines.slice(0, -1).join('\n'), /no end marker/],
      [text.slice(0, -40), /cut short at line/],
      [lines.toSpliced(5, 1).join('\n'), /of its \d+ records/],
      [text + text, /after its end marker/],
      [`${HEADER}\n{"key":"no slot","kind":"value","value":""}`, /line 2/],
    ];
    for (const [file, message] of damaged) {
      const error = await failure(importText(target, file));
      expect(error).to.be.instanceOf(ConfigError);
      expect(error.message).to.match(message);
      expect(await contentsOf(target)).to.deep.equal([]);
    }
  });

  it('reports a file that cannot be read', async () => {
    const store = await openFresh();
    const missing = createReadStream(join(temporaryFolder(), 'missing'));
    expect(await failure(importStore(store, missing))).to.include({ code: 'ENOENT' });
    expect(await contentsOf(store)).to.deep.equal([]);
  });

  it('refuses a store that holds anything, and keeps what it holds', async () => {
    const store = await openFresh();
    await set(store, '{a}', 'old');
    const text = await exportText(store);
    await set(store, '{a}', 'new');
    expect((await failure(importText(store, text))).message).to.match(/not empty/);
    expect(await store.get(['{a}'])).to.deep.equal(['new']);
  });

  it('does not open a store whose import was interrupted', async () => {
    const location = await backend.fresh();
    const store = await open(location);
    await set(store, UNFINISHED_IMPORT_KEY, '1');
    await store.close();
    expect((await failure(open(location))).message).to.match(/import .* has not finished/);
  });
});
