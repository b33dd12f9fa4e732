import { expect } from 'chai';
import fc from 'fast-check';
import type { Agent } from '../../src/registry/agent.js';
import { TextIndex } from '../../src/registry/text-index.js';
import { manifestOf } from '../manifests/samples.js';
import { ossa } from './fixtures.js';

const WORDS = ['heron', 'heronry', 'herring', 'stork', 'storm', 'owl'];

describe('the text index', () => {
  const { profile } = manifestOf(ossa('x'));
  const agentOf = (id: string, words: string[]) =>
    ({ id, profile: { ...profile, description: words.join(' ') } }) as Agent;
  const ranked = (index: TextIndex, text: string) => index.search(text, 'any').map(({ id }) => id);

  it('ranks after any changes as an index made anew would', () => {
    const words = fc.array(fc.constantFrom(...WORDS), { maxLength: 5 });
    const change = fc.tuple(fc.constantFrom('p', 'q', 'r', 's'), fc.option(words));
    const property = fc.property(fc.array(change, { minLength: 8, maxLength: 30 }), (changes) => {
      const [changed, fresh] = [new TextIndex(), new TextIndex()];
      for (const [id, said] of changes) changed.set(id, said ? agentOf(id, said) : undefined);
      for (const [id, said] of new Map(changes)) if (said) fresh.set(id, agentOf(id, said));
      for (const text of [...WORDS, 'her', 'owl stork']) {
        expect(ranked(changed, text)).to.eql(ranked(fresh, text));
      }
    });
    fc.assert(property, { seed: 6, numRuns: 100 });
  });

  it('puts a rare word before a common one, and a whole word before a longer one', () => {
    const index = new TextIndex();
    const texts = { p: 'owl', q: 'owl', r: 'heronry', s: 'heron' };
    for (const [id, word] of Object.entries(texts)) index.set(id, agentOf(id, [word]));
    expect(ranked(index, 'owl heron')).to.eql(['s', 'p', 'q', 'r']);
  });
});
