import { expect } from 'chai';
import { readArguments } from '../../bench/arguments.js';

describe("the benchmark's arguments", () => {
  const read = (line) => readArguments(line.split(' '), ['send', 'growth']);

  it('takes names and flags, and keeps the default of a flag not given', () => {
    expect(read('send growth --json --warm-up 2')).to.deep.equal({
      names: ['send', 'growth'],
      json: true,
      pace: { rounds: 5, seconds: 3, warmUp: 2 },
    });
  });

  for (const [line, cause] of [
    ['send nonsense', '"nonsense"'],
    ['constructor', '"constructor"'],
    ['--jsno', '--jsno'],
    ['--rounds 0', '--rounds must be a whole number'],
    ['--seconds 1.5', '--seconds must be a whole number'],
    ['--warm-up long', '--warm-up must be a whole number'],
  ]) {
    it(`names the cause in "${line}"`, () => {
      expect(() => read(line)).to.throw(cause);
    });
  }
});
