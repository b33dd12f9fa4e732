import { canonicalizeAgentCard, type AgentCard } from '@a2a-js/sdk';
import { expect } from 'chai';
import fc from 'fast-check';
import { canonicalize } from 'json-canonicalize';
import { parse, stringify } from 'yaml';
import { buildCard } from '../../src/manifests/card.js';
import { breakingChanges } from '../../src/manifests/compatibility.js';
import { publicView } from '../../src/manifests/public-view.js';
import { readManifests } from '../../src/manifests/read.js';
import type { ManifestInput } from '../../src/manifests/text/decode.js';
import { example, EXAMPLES, exampleText, manifestOf, ossaAgent } from './samples.js';

const RUNS = { seed: 20_261, numRuns: Number(process.env.FUZZ_RUNS ?? 300) };
const examples = fc.constantFrom(...EXAMPLES);

/** Whatever comes in, each report is either a located error or something that can be published. */
function expectSoundReports(input: ManifestInput): void {
  const reports = readManifests(input, { env: {} });
  expect(reports).to.not.have.length(0);
  for (const { valid, errors, warnings, manifest } of reports) {
    expect(valid).to.equal(errors.length === 0);
    for (const { line, message } of [...errors, ...warnings]) {
      expect(line).to.be.at.least(1);
      expect(message).to.not.match(/^$|undefined/);
    }
    if (!manifest) continue;
    const { profile, document } = manifest;
    const card = buildCard(profile, {
      dialect: '1.0',
      url: 'https://gateway.test/',
      extended: true,
      pushNotifications: true,
      bindings: ['JSONRPC'],
    });
    expect(canonicalizeAgentCard(card as unknown as AgentCard)).to.equal(canonicalize(card));
    expect(publicView(document, profile.format)).to.be.an('object');
    expect(breakingChanges(profile, profile)).to.deep.equal([]);
  }
}

function slotsOf(value: unknown): [Record<string, unknown>, string][] {
  if (typeof value !== 'object' || value === null) return [];
  const holder = value as Record<string, unknown>;
  return Object.keys(holder).flatMap((key): ReturnType<typeof slotsOf> => [
    [holder, key],
    ...slotsOf(holder[key]),
  ]);
}

describe('the manifest reader under fuzzing', () => {
  it('survives changed bytes', () => {
    const syntax = fc.constantFrom(...Buffer.from('\0\t\n "\'#&*!-:,[]{}|>%$\\'));
    const edit = fc.tuple(
      fc.nat(),
      fc.nat(3),
      fc.array(fc.oneof(syntax, fc.nat(255)), { maxLength: 3 }),
    );
    const property = fc.property(examples, fc.array(edit, { maxLength: 3 }), (name, edits) => {
      const bytes = [...Buffer.from(exampleText(name))];
      for (const [at, removed, added] of edits) bytes.splice(at % bytes.length, removed, ...added);
      expectSoundReports(Uint8Array.from(bytes));
    });
    fc.assert(property, RUNS);
  });

  it('survives any value in any field', () => {
    const awkward = fc.constantFrom<unknown>(undefined, null, '', ' ', 0, 'constructor', '${X}');
    const values = fc.oneof(awkward, fc.jsonValue({ maxDepth: 2 }));
    const property = fc.property(examples, fc.nat(), values, (name, at, value) => {
      const document = example(name);
      const slots = slotsOf(document);
      const [holder, key] = slots[at % slots.length]!;
      holder[key] = value;
      expectSoundReports(document);
    });
    fc.assert(property, RUNS);
  });

  it('reads the same document from YAML, from JSON and from an object', () => {
    const safe = fc
      .jsonValue({ maxDepth: 3 })
      .filter((value) => !JSON.stringify(value).includes('__proto__'));
    const property = fc.property(safe, (runtime) => {
      const json = JSON.stringify(ossaAgent({ runtime }));
      const document = JSON.parse(json);
      expect(manifestOf(json).document).to.deep.equal(document);
      expect(manifestOf(document).document).to.deep.equal(document);
      expect(manifestOf(stringify(document)).document).to.deep.equal(parse(stringify(document)));
    });
    fc.assert(property, RUNS);
  });
});
