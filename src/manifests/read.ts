import { LegateError } from '../errors.js';
import { isObject } from '../json.js';
import { DEFAULT_LIMITS } from '../limits.js';
import { statedUrls } from './address.js';
import { detectFormat } from './formats/detect.js';
import { Field, type Environment, type Reading } from './formats/field.js';
import type { Bindings, Format } from './formats/format.js';
import { valueAt } from './pointer.js';
import { formatProblem, type Finding, type Position, type Problem } from './problem.js';
import type { ManifestFormat, Profile } from './profile.js';
import type { SchemaFinding } from './schemas/check.js';
import type { ManifestInput } from './text/decode.js';
import { parseText } from './text/parse.js';
import { nearest, respell, TextError, type ReadLimits, type Tree } from './text/tree.js';
import { withoutAddress } from './without-address.js';

const MAX_PROBLEMS = 50;
const UNKNOWN_FORMAT =
  'The document is in no known format. Expected "manifestVersion" (ASM), "apiVersion" (OSSA), ' +
  '"ossaVersion" (legacy OSSA), or "name" and "skills" (an A2A card).';

export interface ReadOptions {
  /** The name to give in problems. */
  file?: string;
  limits?: Partial<ReadLimits>;
  /** Only for the operator's files: `${VAR}` then expands in addresses and `extensions.legate`. */
  env?: Environment;
  /** Skips the schema, and with it compiling one, for a document that a test has checked. */
  knownValid?: boolean;
}

export interface Manifest {
  /** As it was written, with nothing expanded. It may hold secrets. */
  document: Record<string, unknown>;
  profile: Profile;
  /** Every protocol's details, for `addressFor`. They may hold secrets. */
  bindings: Bindings;
  /** `extensions.legate`, expanded but not validated. */
  settings?: unknown;
  /** Where a field was written, or else its nearest ancestor. */
  locate: (pointer: string) => Position;
}

export interface ManifestReport {
  valid: boolean;
  format?: ManifestFormat;
  errors: Problem[];
  warnings: Problem[];
  /** Absent for an invalid document, and for a valid one that describes no agent. */
  manifest?: Manifest;
}

/** Reads YAML, JSON or an object into one report for each document, and at least one. */
export function readManifests(input: ManifestInput, options: ReadOptions = {}): ManifestReport[] {
  const { documents, positionAt } = parseText(input, { ...DEFAULT_LIMITS, ...options.limits });
  const place = ({ pointer, message }: Finding, position: Position): Problem => ({
    ...(options.file !== undefined && { file: options.file }),
    ...position,
    pointer,
    message,
  });

  return documents.map((tree) => {
    if (tree instanceof TextError) {
      return { valid: false, errors: [place(tree, positionAt(tree.offset))], warnings: [] };
    }
    const locate = (pointer: string) => positionAt(nearest(tree, pointer).offset);
    const problems = (findings: Finding[]) =>
      capped(findings)
        .map((finding) => place(finding, locate(finding.pointer)))
        .sort((a, b) => a.line - b.line);
    const reading: Reading = { env: options.env, errors: [], warnings: [] };
    const { format, manifest } = readDocument(tree, reading, options);
    const valid = reading.errors.length === 0;
    return {
      valid,
      ...(format && { format }),
      errors: problems(reading.errors),
      warnings: valid ? problems(reading.warnings) : [],
      ...(valid && manifest && { manifest: { ...manifest, locate } }),
    };
  });
}

/** The one agent that the input describes. Anything else is an `invalid_manifest` error. */
export function requireManifest(
  input: ManifestInput,
  options: ReadOptions = {},
): { manifest: Manifest; warnings: Problem[] } {
  return onlyManifest(readManifests(input, options), options.file);
}

/** As `requireManifest`, for an input that has been read. */
export function onlyManifest(reports: ManifestReport[], file?: string) {
  const errors = reports.flatMap((report) => report.errors);
  const warnings = reports.flatMap((report) => report.warnings);
  const [manifest, second] = reports.flatMap((report) => report.manifest ?? []);
  if (errors.length > 0) throw invalid('The manifest is invalid', errors);
  if (!manifest) throw invalid('The manifest describes no agent', warnings);
  if (second) {
    const message = 'A second agent starts here; give one at a time.';
    const problem = { file, ...second.locate(''), pointer: '', message };
    throw invalid('The manifest describes several agents', [problem]);
  }
  return { manifest, warnings };
}

function invalid(summary: string, problems: Problem[]): LegateError {
  const errors = problems.slice(0, MAX_PROBLEMS);
  const more = problems.length > 1 ? ` (and ${problems.length - 1} more)` : '';
  const message = errors[0] ? `${summary}: ${formatProblem(errors[0])}${more}` : `${summary}.`;
  return new LegateError('invalid_manifest', message, { details: { errors } });
}

function capped(findings: Finding[]): Finding[] {
  if (findings.length <= MAX_PROBLEMS) return findings;
  const last = findings[MAX_PROBLEMS - 1] as Finding;
  const message = `${last.message} (and ${findings.length - MAX_PROBLEMS} more problems)`;
  return [...findings.slice(0, MAX_PROBLEMS - 1), { pointer: last.pointer, message }];
}

function readDocument(
  tree: Tree,
  reading: Reading,
  { knownValid }: ReadOptions,
): { format?: ManifestFormat; manifest?: Omit<Manifest, 'locate'> } {
  const root = new Field(tree.value, reading);
  const document = root.object();
  const format = document && detectFormat(document);
  if (!format) {
    root.fail(isObject(tree.value) ? UNKNOWN_FORMAT : notAnObject(tree.value));
    return {};
  }
  for (const path of format.versionPaths) respell(tree, path.split('/'));
  const findings = knownValid ? [] : format.check(document);
  reading.errors = findings.filter((finding) => !awaitsExpansion(finding, root));
  return {
    format: format.id,
    manifest: reading.errors.length ? undefined : describe(root, format),
  };
}

function notAnObject(value: unknown): string {
  const found = Array.isArray(value)
    ? 'a list; separate several manifests with ---'
    : 'a single value';
  return `The document must be an object with named fields, not ${found}.`;
}

/** An address with a placeholder in it is checked once it has been expanded. */
function awaitsExpansion({ keyword, pointer }: SchemaFinding, root: Field): boolean {
  return (
    root.reading.env !== undefined &&
    keyword === 'format' &&
    /^\/protocols\/(?:a2a|mcp)\//.test(pointer) &&
    String(valueAt(root.value, pointer)).includes('${')
  );
}

function describe(root: Field, format: Format): Omit<Manifest, 'locate'> | undefined {
  const stated = format.profile(root);
  if (!stated) return undefined;
  const bindings = plain(format.bindings(root));
  const settings = root.at('extensions', 'legate').expanded();
  const urls = statedUrls(root, { format, bindings, settings });
  const profile = plain(withoutAddress(stated, urls));
  if (profile.extensions.length < stated.extensions.length) {
    const extensions = root.at('capabilities', 'extensions');
    extensions.warn("has a URI on the provider's own host, and that extension is not published");
  }
  return { document: root.object() ?? {}, profile, bindings, settings };
}

/** A copy without undefined members, which equals what the store gives back. */
function plain<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value)) as Value;
}
