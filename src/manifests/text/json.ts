import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser';
import { childPointer } from '../pointer.js';
import {
  listTree,
  objectTree,
  scalarTree,
  TextError,
  tooDeep,
  type ReadLimits,
  type Tree,
} from './tree.js';

/** JSON gets its own parser, since YAML would accept many of its typing errors as text. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(?:\/[/*]|\{\s*["\u201C/])/.test(text) && !/^---/m.test(text);
}

/** Reads JSON, with the comments and trailing commas that editors allow. */
export function parseJsonDocument(text: string, limits: ReadLimits): Tree {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  if (errors[0]) throw syntaxError(text, errors[0]);
  if (!root) throw new TextError('The manifest is empty.');

  const convert = (node: Node, pointer: string, depth: number): Tree => {
    const { offset, children = [] } = node;
    if (node.type !== 'object' && node.type !== 'array') {
      return scalarTree(node.value, offset, pointer, text.slice(offset, offset + node.length));
    }
    if (depth >= limits.maxJsonDepth) throw tooDeep(limits, offset);
    if (node.type === 'array') {
      const items = children.map((item, i) => convert(item, childPointer(pointer, i), depth + 1));
      return listTree(items, offset);
    }
    const members = children.map((property): [string, Tree] => {
      const [key, value] = property.children as [Node, Node];
      const name = String(key.value);
      const member = convert(value, childPointer(pointer, name), depth + 1);
      return [name, { ...member, offset: key.offset }];
    });
    return objectTree(members, offset, pointer);
  };
  return convert(root, '', 0);
}

function syntaxError(text: string, { error, offset }: ParseError): TextError {
  const code = printParseErrorCode(error);
  let cause = code.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();
  if (offset >= text.trimEnd().length) cause = `it ends too early (${cause})`;
  if (code === 'EndOfFileExpected') cause = 'more follows the document; separate several with ---';
  if (/['\u2018-\u201E]/.test(text.charAt(offset))) cause = 'strings take straight double quotes';
  if (code === 'InvalidEscapeCharacter') cause = 'invalid escape; write a backslash as \\\\';
  return new TextError(`The text is not valid JSON: ${cause}.`, offset);
}
