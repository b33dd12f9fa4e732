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
  return { documents: error ? [error] : parseDocuments(text, limits), positionAt: positions(text) };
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
