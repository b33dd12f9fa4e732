import type { Finding } from '../client/resources.js';
import { DEFAULT_LIMITS } from '../limits.js';
import { readInput } from './arguments.js';
import { CommandError } from './exit.js';
import { formatFinding, note } from './output.js';

/** The one agent that a file describes, with its text in UTF-8 however it was saved. */
export async function loadManifest(file: string) {
  const [bytes, { readManifests, onlyManifest }, { decode }] = await Promise.all([
    readInput(file),
    import('../manifests/read.js'),
    import('../manifests/text/decode.js'),
  ]);
  const reports = readManifests(bytes, { file });
  const errors = reports.flatMap((report) => report.errors);
  if (errors.length > 0) {
    noteProblems(file, { errors });
    throw new CommandError(`${file} is not a valid manifest.`);
  }
  const { text } = decode(bytes, DEFAULT_LIMITS);
  return { ...onlyManifest(reports, file), text, documents: reports.length };
}

export function noteProblems(
  source: string,
  found: { errors?: Finding[]; warnings?: (Finding | string)[] },
) {
  for (const error of found.errors ?? []) note(formatFinding(source, 'error', error));
  for (const warning of found.warnings ?? []) {
    const finding = typeof warning === 'string' ? { pointer: '', message: warning } : warning;
    note(formatFinding(source, 'warning', finding));
  }
}
