import { LineCounter } from 'yaml';
import type { Position } from '../problem.js';
import { decode, type ManifestInput } from './decode.js';
import { looksLikeJson, parseJsonDocument } from './json.js';
import { TextError, tooDeep, type ReadLimits, type Tree } from './tree.js';
import { parseYamlDocuments } from './yaml.js';

export interface ParsedText {
  /** Never empty. */
  documents: (Tree | TextError)[];
  positionAt: (offset: number) => Position;
}

export function parseText(input: ManifestInput, limits: ReadLimits): ParsedText {
  const { text, error } = decode(input, limits);
  const parsed = error ? [error] : parseDocuments(text, limits);
  const slip = !error && parsed.some((one) => one instanceof TextError) && pastingSlip(text);
  return { documents: slip ? [slip] : parsed, positionAt: positions(text) };
}

/** What copying from a web page leaves behind, for which a parser's message names no cause. */
function pastingSlip(text: string): TextError | undefined {
  const fence = /^(?:```|~~~)/m.exec(text);
  if (fence) return new TextError('The line is a Markdown code fence. Remove it.', fence.index);
  const key = /^ *(?:- )?[\w$-]+:[\u00A0\u2003\u3000]/m.exec(text);
  const message = 'The colon is followed by a no-break or wide space. Use a plain space.';
  return key ? new TextError(message, key.index) : undefined;
}

function parseDocuments(text: string, limits: ReadLimits): (Tree | TextError)[] {
  try {
    if (looksLikeJson(text)) return [parseJsonDocument(text, limits)];
    const documents = parseYamlDocuments(text, limits);
    return documents.length > 0 ? documents : [new TextError('The manifest is empty.')];
  } catch (error) {
    if (error instanceof TextError) return [error];
    // Both parsers recurse, and run out of stack before the depth can be counted.
    if (error instanceof RangeError) return [tooDeep(limits)];
    throw error;
  }
}

function positions(text: string): (offset: number) => Position {
  const lines = new LineCounter();
  lines.addNewLine(0);
  for (const match of text.matchAll(/\n/g)) lines.addNewLine(match.index + 1);
  return (offset) => {
    const { line, col } = lines.linePos(offset);
    return { line, column: col };
  };
}
