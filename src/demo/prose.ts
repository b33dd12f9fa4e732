export interface Counts {
  letters: number;
  words: number;
  sentences: number;
}

const FILLERS = new Set(['actually', 'basically', 'just', 'quite', 'really', 'simply', 'very']);
const LONG_SENTENCE_WORDS = 25;

function wordsOf(text: string): string[] {
  return text.match(/[\p{L}\p{N}][\p{L}\p{N}'’-]*/gu) ?? [];
}

function sentencesOf(text: string): string[] {
  return text.split(/[.!?](?:\s|$)|\n\n/).filter((sentence) => wordsOf(sentence).length > 0);
}

export function count(text: string): Counts {
  return {
    letters: text.replace(/[^\p{L}\p{N}]/gu, '').length,
    words: wordsOf(text).length,
    sentences: sentencesOf(text).length,
  };
}

/** The Automated Readability Index: the years of school that a reader needs. */
export function gradeLevel({ letters, words, sentences }: Counts): number {
  if (words === 0) return 1;
  return Math.max(1, Math.ceil(4.71 * (letters / words) + 0.5 * (words / sentences) - 21.43));
}

/** What an editor would mark: doubled words, fillers and long sentences. */
export function* critique(text: string): Generator<string> {
  for (const [index, sentence] of sentencesOf(text).entries()) {
    const words = wordsOf(sentence.toLowerCase());
    const place = `Sentence ${index + 1}`;
    for (const [position, word] of words.entries()) {
      if (word === words[position - 1]) yield `${place}: "${word}" is doubled.`;
      else if (FILLERS.has(word)) yield `${place}: "${word}" adds nothing.`;
    }
    if (words.length > LONG_SENTENCE_WORDS) yield `${place}: ${words.length} words; split it.`;
  }
}
