/**
 * Checks the reader against a folder of real manifests and cards: `tsx test/corpus/check.ts DIR`.
 * DIR/index.tsv has a `file` and a `verdict` column, and the files lie in ossa/, asm/ and cards/.
 */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { buildCard } from '../../src/manifests/card.js';
import { formatProblem } from '../../src/manifests/problem.js';
import { publicView } from '../../src/manifests/public-view.js';
import { readManifests, type Manifest, type ManifestReport } from '../../src/manifests/read.js';
import { startCardClients } from '../manifests/card-clients.js';

const PROMPT_KEYS = /^(?:role|instructions|prompts?|system(?:_?(?:prompt|message))?|backstory)$/i;
/** Shorter text, such as `role: worker`, is a label that a card may well hold. */
const MIN_PROMPT_LENGTH = 40;

const folder = process.argv[2];
if (!folder) {
  console.error('Usage: tsx test/corpus/check.ts CORPUS_FOLDER');
  process.exit(2);
}

const counts = { verdicts: 0, cardsAccepted: 0, cardsImported: 0, cardsRefused: 0, promptLines: 0 };
const failures: string[] = [];
const clients = await startCardClients();

for (const { file, verdict } of readIndex(folder)) {
  try {
    const bytes = readFileSync(join(folder, file));
    const reports = readManifests(bytes, { file });
    const first = reports[0] as ManifestReport;
    if (file.startsWith('ossa/')) checkVerdict(first, verdict, bytes.toString());
    else if (file.startsWith('cards/')) checkImport(first);
    else assert.ok(first.manifest, errorsOf(first));
    for (const report of reports) {
      if (report.format === 'ossa-legacy') assert.ok(report.manifest, errorsOf(report));
      if (!report.manifest) continue;
      await clients.accept(report.manifest.profile);
      counts.cardsAccepted++;
      checkPrompts(report.manifest);
    }
  } catch (error) {
    failures.push(`${file}: ${(error as Error).message}`);
  }
}
clients.close();

for (const claim of ['verdicts', 'cardsAccepted', 'cardsImported', 'promptLines'] as const) {
  if (counts[claim] === 0) failures.push(`The corpus gave nothing to check for ${claim}.`);
}
console.log(`${counts.verdicts} OSSA verdicts matched
${counts.cardsAccepted} agents gave cards that clients 0.2, 0.3 and 1.x accept
${counts.cardsImported} cards imported, ${counts.cardsRefused} refused for a named missing field
${counts.promptLines} lines of system prompts kept out of cards and public views`);
for (const failure of failures) console.error(`FAIL ${failure}`);
process.exitCode = failures.length > 0 ? 1 : 0;

function readIndex(corpus: string): { file: string; verdict: string }[] {
  const lines = readFileSync(join(corpus, 'index.tsv'), 'utf8').trim().split(/\r?\n/);
  const [header = [], ...rows] = lines.map((line) => line.split('\t'));
  const cell = (row: string[], column: string) => row[header.indexOf(column)] ?? '';
  return rows.map((row) => ({ file: cell(row, 'file'), verdict: cell(row, 'verdict') }));
}

function errorsOf(report: ManifestReport): string {
  return report.errors.map(formatProblem).join('; ') || 'no errors';
}

/** An invalid file must also be refused at the place that the verdict names. */
function checkVerdict(report: ManifestReport, verdict: string, text: string): void {
  const pointer = /^invalid: (\S+)/.exec(verdict)?.[1]?.replace(/^\/$/, '');
  const outcome = `expected "${verdict}", got ${errorsOf(report)}`;
  assert.equal(report.valid, pointer === undefined, outcome);
  assert.equal(report.format, verdict === 'legacy' ? 'ossa-legacy' : 'ossa');
  if (pointer !== undefined) {
    const extra = /additional properties \((.+)\)/.exec(verdict)?.[1];
    const expected = extra ? `${pointer}/${extra}` : pointer;
    assert.ok(
      report.errors.some((error) => error.pointer === expected),
      outcome,
    );
  } else if (parseAllDocuments(text)[0]?.get('kind') === 'Agent') {
    assert.ok(report.manifest, 'a valid Agent gave no manifest');
  }
  counts.verdicts++;
}

function checkImport(report: ManifestReport): void {
  assert.equal(report.format, 'a2a-card');
  if (report.manifest) {
    const listed = report.manifest.document.skills as { id: string }[];
    assert.deepEqual(
      report.manifest.profile.skills.map(({ id }) => id),
      listed.map(({ id }) => id),
    );
    counts.cardsImported++;
  } else {
    assert.ok(
      report.errors.every(({ message }) => message.includes('must have the field')),
      errorsOf(report),
    );
    counts.cardsRefused++;
  }
}

function checkPrompts({ document, profile }: Manifest): void {
  const options = {
    url: 'https://gateway.test/',
    extended: true,
    pushNotifications: true,
    bindings: ['JSONRPC'],
  } as const;
  const published = JSON.stringify([
    buildCard(profile, { ...options, dialect: '1.0' }),
    buildCard(profile, { ...options, dialect: '0.3' }),
    publicView(document, profile.format),
  ]);
  for (const line of promptLines(document)) {
    assert.ok(
      !published.includes(JSON.stringify(line).slice(1, -1)),
      `published a prompt: ${line}`,
    );
    counts.promptLines++;
  }
}

function promptLines(value: unknown, inPrompt = false): string[] {
  if (typeof value === 'string') {
    const lines = inPrompt ? value.split('\n').map((line) => line.trim()) : [];
    return lines.filter((line) => line.length >= MIN_PROMPT_LENGTH);
  }
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, member]) =>
    key.endsWith('_schema') ? [] : promptLines(member, inPrompt || PROMPT_KEYS.test(key)),
  );
}
