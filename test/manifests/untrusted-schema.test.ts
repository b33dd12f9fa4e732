import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import type { JsonSchema } from '../../src/manifests/profile.js';
import { compileUntrustedSchema } from '../../src/manifests/untrusted-schema.js';
import { ossaAgent, warned } from './samples.js';

async function admits(schema: JsonSchema, ...values: unknown[]): Promise<boolean[]> {
  const check = await compileUntrustedSchema(schema);
  return values.map((value) => check(value).length === 0);
}

describe('a schema from a manifest', () => {
  it('says where a value is wrong', async () => {
    const check = await compileUntrustedSchema({
      properties: { n: { type: 'integer' } },
      required: ['n'],
      additionalProperties: false,
    });
    expect(check({ n: 1 })).to.deep.equal([]);
    expect(check({ n: 'a' })).to.deep.equal(['/n must be integer']);
    expect(check({ n: 1, m: 2 })).to.deep.equal(["The value must not have the property 'm'"]);
  });

  it('may be draft-07 or 2020-12', async () => {
    const text = { type: 'string' };
    const tuples = [
      {
        $schema: 'http://json-schema.org/draft-07/schema#',
        items: [{ $ref: '#/definitions/t' }],
        additionalItems: false,
        definitions: { t: text },
      },
      {
        $schema: 'https://json-schema.org/draft/2020-12/schema',
        prefixItems: [{ $ref: '#t' }],
        items: false,
        $defs: { t: { ...text, $anchor: 't' } },
      },
    ];
    for (const schema of tuples)
      expect(await admits(schema, ['a'], [1], ['a', 'b'])).to.deep.equal([true, false, false]);
  });

  it('may be recursive', async () => {
    const tree = { type: 'array', items: { $ref: '#' } };
    expect(await admits(tree, [[[]], []], [[1]])).to.deep.equal([true, false]);
  });

  it('never fetches a reference, and enforces the rest', async () => {
    let requests = 0;
    const server = createServer((_request, response) => response.end(String(++requests)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    try {
      const $ref = `http://127.0.0.1:${(server.address() as AddressInfo).port}/s.json`;
      const schema = { properties: { a: { $ref }, b: { $ref: '#/gone' } }, required: ['a'] };
      expect(await admits(schema, { a: 1, b: 2 }, {})).to.deep.equal([true, false]);
      expect(requests).to.equal(0);
    } finally {
      server.close();
    }
  });

  it('refuses no good value because a part of it was ignored', async () => {
    const gone = { $ref: '#/gone' };
    expect(await admits({ oneOf: [gone, { type: 'string' }] }, 'a')).to.deep.equal([true]);
    expect(await admits({ not: gone }, 'a')).to.deep.equal([true]);
    const lookahead = { patternProperties: { '^(?!x)': {} }, additionalProperties: false };
    expect(await admits(lookahead, { a: 1 })).to.deep.equal([true]);
  });

  it('matches patterns without backtracking, each by its own text', async () => {
    const check = await compileUntrustedSchema({
      prefixItems: [{ pattern: '^(a+)+$' }, { pattern: '^\\u0062\\d$' }],
    });
    expect(check(['aa', 'b1'])).to.deep.equal([]);
    expect(check([`${'a'.repeat(5000)}!`])[0]).to.include('must match pattern');
  });

  it('gives up on references that loop or multiply', async () => {
    const level = (n: number) => ({
      allOf: [{ $ref: `#/$defs/${n + 1}` }, { $ref: `#/$defs/${n + 1}` }],
    });
    const $defs = {
      ...Object.fromEntries(Array.from({ length: 60 }, (_, n) => [n, level(n)])),
      60: { type: 'number' },
    };
    for (const schema of [{ $ref: '#' }, { $ref: '#/$defs/0', $defs }]) {
      expect((await compileUntrustedSchema(schema))(1)[0]).to.include('too much work');
    }
  });

  it('finds duplicates in a long list of objects', async () => {
    const items = Array.from({ length: 10_000 }, (_, n) => ({ n, m: 0 }));
    const check = await compileUntrustedSchema({ uniqueItems: true });
    expect(check(items)).to.deep.equal([]);
    expect(check([...items, { m: 0, n: 7 }])[0]).to.include('duplicate');
  });

  it("cannot switch on the validator's own features", async () => {
    expect(await admits({ $async: true, type: 'string' }, 1)).to.deep.equal([false]);
    expect(await admits({ required: ['toString'] }, {})).to.deep.equal([false]);
  });

  it('gets a warning for each part that is not enforced', () => {
    const properties = {
      a: { type: 'text' },
      b: { required: true },
      c: { pattern: '(?=a)' },
      d: { $ref: 'other.json' },
    };
    const agent = ossaAgent({
      spec: { capabilities: [{ name: 'a', input_schema: { properties } }] },
    });
    const prefix = '/spec/capabilities/0/input_schema/properties/';
    expect(warned(agent)).to.deep.equal(
      ['a/type', 'b/required', 'c/pattern', 'd/$ref'].map((end) => prefix + end),
    );
  });
});
