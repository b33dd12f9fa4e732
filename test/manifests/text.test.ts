import { expect } from 'chai';
import { LegateError } from '../../src/errors.js';
import { formatProblem } from '../../src/manifests/problem.js';
import { readManifests, requireManifest } from '../../src/manifests/read.js';
import { errorsOf, example, exampleText, manifestOf, ossaAgent } from './samples.js';

const HEAD = 'apiVersion: ossa/v0.5\nkind: Agent\nmetadata:\n  name: helper\n';
const ACCENTED = `${HEAD}  description: Café 🙂\n`;

function utf32(text: string, write: 'writeUInt32LE' | 'writeUInt32BE'): Buffer {
  const points = Array.from(text, (character) => character.codePointAt(0) ?? 0);
  const bytes = Buffer.alloc(points.length * 4);
  points.forEach((point, index) => bytes[write](point, index * 4));
  return bytes;
}

describe('manifest text', () => {
  const encodings: Record<string, (text: string) => Buffer> = {
    'UTF-8': (text) => Buffer.from(text),
    'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
    'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
    'UTF-32LE': (text) => utf32(text, 'writeUInt32LE'),
    'UTF-32BE': (text) => utf32(text, 'writeUInt32BE'),
  };
  for (const [name, encode] of Object.entries(encodings)) {
    it(`reads ${name}, with or without a byte-order mark, and with any line end`, () => {
      for (const mark of ['', '\uFEFF']) {
        for (const end of ['\n', '\r\n', '\r']) {
          const bytes = encode(mark + ACCENTED.replaceAll('\n', end));
          expect(manifestOf(bytes).profile.description).to.equal('Café 🙂');
        }
      }
    });
  }

  const refusals: [string, string | Uint8Array, RegExp, number][] = [
    [
      'a legacy code page',
      Buffer.from(`${HEAD}  description: Café\n`, 'latin1'),
      /code page.*UTF-8/,
      5,
    ],
    ['UTF-16 that was decoded as UTF-8', Buffer.from(HEAD, 'utf16le').toString(), /UTF-16/, 1],
    ['an empty file', '# nothing\n---\n', /empty/, 1],
    ['a list', '- a\n', /must be an object/, 1],
    ['an unknown format', 'hello: world\n', /no known format/, 1],
    ['a duplicate YAML key', `${HEAD}  name: other\n`, /duplicate key/, 5],
    ['a duplicate JSON key', '{"name": "a",\n"name": "b"}', /duplicate key/, 2],
    ['__proto__ in YAML', `${HEAD}spec:\n  __proto__: {admin: true}\n`, /not allowed/, 6],
    ['__proto__ in JSON', '{"__proto__": {}}', /not allowed/, 1],
    ['a tab as indentation', 'metadata:\n\tname: a\n', /Tabs/, 2],
    ['a no-break space as indentation', `${HEAD}\u00A0\u00A0version: 1.0.0\n`, /no-break/, 5],
    ['a no-break space after a key', `${HEAD}  version:\u00A01.0.0\nspec: {}\n`, /no-break/, 5],
    ['a Markdown fence', `\`\`\`yaml\n${HEAD}\`\`\`\n`, /code fence/, 1],
    ['a missing JSON comma', '{"name": "a"\n"url": "b"}', /comma expected/, 2],
    ['JSON that was cut short', '{"name": "a",\n"skills": [', /ends too early/, 2],
    ['a misspelt JSON literal', '{"name": tru}', /not valid JSON/, 1],
    ['a number that JSON cannot hold', `${HEAD}spec: .inf\n`, /finite/, 5],
    ['half a surrogate pair', '{"name": "\\ud800"}', /surrogate/, 1],
    ['an alias to nothing', `${HEAD}spec: *gone\n`, /no earlier anchor/, 5],
    ['an alias to itself', `${HEAD}spec: &a [*a]\n`, /maxJsonDepth/, 5],
    ['deep JSON', `{"a":${'['.repeat(50_000)}`, /maxJsonDepth \(64\)/, 1],
    ['deep YAML', `a: ${'['.repeat(5000)}${']'.repeat(5000)}`, /maxJsonDepth \(64\)/, 1],
    ['an oversized file', `#${'x'.repeat(1024 * 1024)}`, /maxManifestBytes/, 1],
  ];
  for (const [name, input, cause, line] of refusals) {
    it(`names the cause and line of ${name}`, () => {
      const [error] = errorsOf(input);
      expect(error?.message).to.match(cause);
      expect(error?.line).to.equal(line);
    });
  }

  it('stops an alias bomb by count, and a few large aliases by size', () => {
    const levels = Array.from({ length: 20 }, (_, i) => `l${i + 1}: &l${i + 1} [*l${i}, *l${i}]`);
    expect(errorsOf(`l0: &l0 x\n${levels.join('\n')}`)[0]?.message).to.include('maxYamlAliases');
    const large = `a: &a ${'x'.repeat(400)}\nb: [*a, *a, *a]`;
    expect(errorsOf(large, { limits: { maxManifestBytes: 1000 } })[0]?.message).to.include(
      'maxManifestBytes',
    );
  });

  it('applies aliases and merge keys', () => {
    const text = `${HEAD}spec:\n  capabilities:\n  - &base {name: a, description: Shared}\n  - {<<: *base, name: b}\n`;
    const skills = manifestOf(text).profile.skills.map(({ id, description }) => [id, description]);
    expect(skills).to.deep.equal([
      ['a', 'Shared'],
      ['b', 'Shared'],
    ]);
  });

  it('reads JSON with comments and trailing commas', () => {
    expect(
      manifestOf('// card\n{"name": "a", "url": "http://a.test", /* x */}').profile.name,
    ).to.equal('a');
  });

  it('keeps the spelling of an unquoted version', () => {
    const legacy = manifestOf('ossaVersion: 1.0\nagent: {id: a, version: 1.10}');
    expect(legacy.profile.version).to.equal('1.10');
    expect(legacy.document.ossaVersion).to.equal('1.0');
    const unquoted = exampleText('asm.yaml').replaceAll("'1.0'", '1.0');
    expect(manifestOf(unquoted).document).to.deep.equal(example('asm.yaml'));
    expect(errorsOf(`${HEAD}  version: 1.0\n`)[0]?.message).to.match(/three numbers.*not "1\.0"/);
  });

  it('reports each document apart, with lines counted from the top of the file', () => {
    const reports = readManifests(`${HEAD}---\n${HEAD.replace('helper', 'Bad Name')}---\n`, {
      file: 'a.yaml',
    });
    expect(reports.map(({ valid }) => valid)).to.deep.equal([true, false]);
    expect(reports[1]?.errors.map(formatProblem)).to.deep.equal([
      'a.yaml:9:3: /metadata/name must be lower-case letters and digits, with hyphens between them, not "Bad Name"',
    ]);
  });

  it('gives an object the lines of its pretty JSON, and survives a cyclic one', () => {
    expect(errorsOf(ossaAgent({}, { name: 7 }))[0]).to.include({
      line: 5,
      pointer: '/metadata/name',
    });
    const cyclic: Record<string, unknown> = {};
    cyclic.self = cyclic;
    expect(errorsOf(cyclic)[0]?.message).to.include('maxJsonDepth');
  });

  it('locates a field, or the nearest thing to it', () => {
    const { locate } = manifestOf(HEAD);
    expect([locate('/metadata/name').line, locate('/metadata/gone').line]).to.deep.equal([4, 3]);
  });

  it('does not quote a broken line or a bad URL, which may hold a secret', () => {
    const inputs = [
      `${HEAD}key: "a" s3cret\n`,
      `${HEAD}key: !s3cret a\n`,
      `${HEAD}key: *s3cret\n`,
      '{"key": s3cret}',
      ossaAgent({ protocols: { a2a: { version: '1.0.0', endpoint: 'http://u:s3cret@a b' } } }),
    ];
    for (const input of inputs) {
      expect(JSON.stringify(errorsOf(input)))
        .to.include('message')
        .and.not.include('s3cret');
    }
  });

  it('caps the number of problems', () => {
    const errors = errorsOf(ossaAgent({}, { catalog: { tags: Array(500).fill(1) } }));
    expect(errors).to.have.length(50);
    expect(errors.at(-1)?.message).to.include('450 more');
  });

  it('requires exactly one agent', () => {
    const cases = [
      [`${HEAD}---\n${HEAD}`, /several agents/],
      [HEAD.replace('Agent', 'Task'), /no agent.*not published/],
      ['kind: Agent', /apiVersion/],
    ] as const;
    for (const [text, message] of cases) {
      expect(() => requireManifest(text))
        .to.throw(LegateError, message)
        .with.nested.property('details.errors[0].line');
    }
  });
});
