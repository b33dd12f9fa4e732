import {
  Composer,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Parser,
  type Alias,
  type Document,
  type ParsedNode,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { isObject } from '../../json.js';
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

const MAX_DOCUMENTS = 1000;

/** Reads each document that is not empty. A broken one leaves the others readable. */
export function parseYamlDocuments(text: string, limits: ReadLimits): (Tree | TextError)[] {
  // The library's own check for duplicate keys takes quadratic time.
  const composer = new Composer({ schema: 'core', uniqueKeys: false, resolveKnownTags: false });
  const converter = new Converter(limits);
  const results: (Tree | TextError)[] = [];
  let count = 0;
  for (const document of composer.compose(new Parser().parse(text), true, text.length)) {
    if (++count > MAX_DOCUMENTS) {
      throw new TextError(`The file has over ${MAX_DOCUMENTS} documents.`, document.range[0]);
    }
    try {
      const tree = converter.document(document);
      if (tree.value !== null) results.push(tree);
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      results.push(error);
    }
  }
  return results;
}

function syntaxError({ code, message, pos }: YAMLError, limits: ReadLimits): TextError {
  if (code === 'RESOURCE_EXHAUSTION') return tooDeep(limits, pos[0]);
  // What follows a colon is quoted from the file, and may be a secret.
  let cause = message.split(': ')[0];
  if (code === 'BLOCK_AS_IMPLICIT_KEY') {
    cause = `${cause}; check the indentation, and quote text that holds a colon`;
  }
  if (code === 'TAG_RESOLVE_FAILED') cause = `${cause}; quote text that starts with "!"`;
  return new TextError(`The text is not valid YAML: ${cause}.`, pos[0]);
}

/** Builds plain JSON from YAML nodes, copying what aliases name, within the limits. */
class Converter {
  private readonly anchors = new Map<string, ParsedNode>();
  private readonly targets = new Map<Alias, ParsedNode>();
  private expansions = 0;
  private openAliases = 0;
  /** Counted over the whole file, so that many documents cannot multiply it. */
  private copiedBytes = 0;

  constructor(private readonly limits: ReadLimits) {}

  document({ errors, warnings, contents }: Document.Parsed): Tree {
    const error = errors[0] ?? warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    if (error) throw syntaxError(error, this.limits);
    this.anchors.clear();
    this.expansions = 0;
    this.openAliases = 0;
    return this.convert(contents, '', 0);
  }

  private convert(node: ParsedNode | null, pointer: string, depth: number): Tree {
    if (!node) return { value: null, offset: 0 };
    const [offset] = node.range;
    if (isAlias(node)) return { ...this.expand(node, pointer, depth), offset };
    if (node.anchor && this.openAliases === 0) this.anchors.set(node.anchor, node);
    if (isScalar(node)) return scalarTree(node.value, offset, pointer, node.source);
    if (depth >= this.limits.maxJsonDepth) throw tooDeep(this.limits, offset);
    if (!isSeq(node)) return this.mapping(node, pointer, depth);
    const items = node.items.map((item, index) =>
      this.convert(item, childPointer(pointer, index), depth + 1),
    );
    return listTree(items, offset);
  }

  private expand(alias: Alias.Parsed, pointer: string, depth: number): Tree {
    const { maxYamlAliases, maxManifestBytes } = this.limits;
    const refuse = (message: string) => new TextError(message, alias.range[0]);
    const target = this.targets.get(alias) ?? this.anchors.get(alias.source);
    if (!target) throw refuse('An alias names no earlier anchor; quote text that starts with "*".');
    this.targets.set(alias, target);
    if (++this.expansions > maxYamlAliases) {
      throw refuse(`Aliases expand more often than maxYamlAliases (${maxYamlAliases}).`);
    }
    this.copiedBytes += target.range[1] - target.range[0];
    if (this.copiedBytes > maxManifestBytes) {
      throw refuse(`Aliases expand to more than maxManifestBytes (${maxManifestBytes}).`);
    }
    this.openAliases++;
    const tree = this.convert(target, pointer, depth);
    this.openAliases--;
    return tree;
  }

  private mapping(node: YAMLMap.Parsed, pointer: string, depth: number): Tree {
    const members: [string, Tree][] = [];
    const merged: Tree[] = [];
    for (const { key, value } of node.items) {
      const offset = key?.range[0] ?? node.range[0];
      if (isMap(key) || isSeq(key)) {
        const message = 'A key must be text; quote a value that starts with "{{".';
        throw new TextError(message, offset);
      }
      const keyTree = this.convert(key, pointer, depth);
      const name = keyTree.spelling ?? String(keyTree.value);
      const member = { ...this.convert(value, childPointer(pointer, name), depth + 1), offset };
      if (name === '<<' && isScalar(key) && key.type === 'PLAIN') merged.push(member);
      else members.push([name, member]);
    }
    return objectTree(withMerged(members, merged), node.range[0], pointer);
  }
}

/** Applies `<<` keys: a mapping's own members win, and then the earlier source. */
function withMerged(members: [string, Tree][], merged: Tree[]): [string, Tree][] {
  const names = new Set(members.map(([name]) => name));
  const sources = merged.flatMap((tree) =>
    Array.isArray(tree.value) ? [...(tree.children?.values() ?? [])] : [tree],
  );
  for (const source of sources) {
    if (!isObject(source.value)) throw new TextError('Only mappings merge with <<.', source.offset);
    for (const [name, member] of source.children ?? []) {
      if (!names.has(name)) members.push([name, member]);
      names.add(name);
    }
  }
  return members;
}
