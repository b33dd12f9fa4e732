import { expect } from 'chai';
import { breakingChanges } from '../../src/manifests/compatibility.js';
import { manifestOf, ossaAgent } from './samples.js';

const profileOf = (version: string, skill: object) =>
  manifestOf(ossaAgent({ spec: { capabilities: [{ name: 'a', ...skill }] } }, { version })).profile;

const changes = (side: 'input' | 'output', before: object, after: object) =>
  breakingChanges(
    profileOf('1.0.0', { [`${side}_schema`]: before }),
    profileOf('1.1.0', { [`${side}_schema`]: after }),
  );

describe('a new version of a manifest', () => {
  const narrowings: [string, object, object][] = [
    ['a required field', {}, { required: ['n'] }],
    ['a narrower type', { type: 'number' }, { type: 'integer' }],
    ['a shorter enum', { enum: [1, 2] }, { enum: [1] }],
    ['a tighter bound', { items: { maxLength: 9 } }, { items: { maxLength: 5 } }],
    ['a closed object', {}, { additionalProperties: false }],
    ['a pattern', {}, { pattern: '^a' }],
  ];
  for (const [name, wide, narrow] of narrowings) {
    it(`breaks when the input gains ${name}, or the output loses it`, () => {
      expect(changes('input', wide, narrow)).to.have.length(1);
      expect(changes('output', narrow, wide)).to.have.length(1);
      expect([...changes('input', narrow, wide), ...changes('output', wide, narrow)]).to.deep.equal(
        [],
      );
    });
  }

  it('does not break by adding an optional field, and does by removing an output', () => {
    const [few, more] = [{ properties: {} }, { properties: { n: { type: 'string' } } }];
    expect([...changes('input', few, more), ...changes('output', few, more)]).to.deep.equal([]);
    expect(changes('output', more, few)).to.deep.equal(['Skill "a": output/n was removed.']);
  });

  it('is compared through references, even recursive ones', () => {
    const tree = (required: string[]) => ({
      properties: { root: { $ref: '#/$defs/node' } },
      $defs: { node: { properties: { next: { $ref: '#/$defs/node' } }, required } },
    });
    expect(changes('input', tree([]), tree(['id']))).to.deep.equal([
      'Skill "a": input/root/id is now required.',
    ]);
  });

  it('may remove a skill only with a major version', () => {
    const before = profileOf('1.0.0', {});
    expect(breakingChanges(before, profileOf('1.9.0', { name: 'b' }))).to.deep.equal([
      'Skill "a" was removed.',
    ]);
    expect(breakingChanges(before, profileOf('2.0.0', { name: 'b' }))).to.deep.equal([]);
  });
});
