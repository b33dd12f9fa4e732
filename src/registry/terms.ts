const WORD = /[\p{L}\p{N}\p{M}]+/gu;
/** Scripts that put no space between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]/u;
const ACCENTS = /[\u0300-\u036f]/g;
const ENDING = /(?:ings?|ions?|[eo]rs?|ed|es|e|(?<!s)s)$/;
const MIN_STEM_LENGTH = 4;
const MAX_WORD_LENGTH = 40;
const STOP_WORDS = new Set(
  (
    'a an and are as at be by can do for from i in into is it its me my of on or that the ' +
    'this to which who with you your'
  ).split(' '),
);

let segmenter: Intl.Segmenter | undefined;

/** The words of a text as search compares them: without case, accents or common English endings. */
export function termsOf(text: string): string[] {
  const words = text.normalize('NFKD').replace(ACCENTS, '').toLowerCase().match(WORD) ?? [];
  return (UNSPACED.test(text) ? words.flatMap(segments) : words)
    .filter((word) => !STOP_WORDS.has(word))
    .map((word) => stemOf(word.slice(0, MAX_WORD_LENGTH)));
}

function stemOf(word: string): string {
  const stemLength = word.search(ENDING);
  if (stemLength < 0) return word;
  if (stemLength >= MIN_STEM_LENGTH) return word.slice(0, stemLength);
  return word.length >= MIN_STEM_LENGTH && word.endsWith('s') ? word.slice(0, -1) : word;
}

function segments(run: string): string[] {
  segmenter ??= new Intl.Segmenter('und', { granularity: 'word' });
  return Array.from(segmenter.segment(run.normalize('NFC')), ({ segment }) => segment);
}
