import { Option, type Command } from 'commander';
import type { Dialect } from '../a2a/model.js';
import { localUrl } from '../config/config.js';
import { DEFAULTS } from '../config/settings.js';
import { examples, readInput } from './arguments.js';
import { CommandError } from './exit.js';
import { loadManifest, noteProblems } from './manifest-file.js';
import { print, toJson } from './output.js';

export function register(program: Command): void {
  program
    .command('validate <file...>')
    .summary('check manifests, with no server')
    .description('Check ASM, OSSA and A2A card files, in YAML or JSON. Exits 1 if any is invalid.')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('legate validate agents/*.yaml'))
    .action(validate);

  program
    .command('card <file>')
    .summary('print the card that a manifest becomes, with no server')
    .description('Print the A2A card that a manifest becomes. A gateway also signs it.')
    .addOption(
      new Option('--a2a <version>', 'the card’s shape').choices(['1.0', '0.3']).default('1.0'),
    )
    .addOption(
      new Option('--public-url <url>', 'the gateway’s base URL')
        .env('LEGATE_PUBLIC_URL')
        .default(localUrl(DEFAULTS.host, DEFAULTS.port)),
    )
    .option('--extended', 'the card that authenticated callers get')
    .addOption(new Option('--json').hideHelp())
    .addHelpText('after', examples('legate card agent.yaml --a2a 0.3'))
    .action(card);
}

async function validate(files: string[], options: { json?: boolean }): Promise<void> {
  const { readManifests } = await import('../manifests/read.js');
  const { withSignatures } = await import('../manifests/signature.js');
  const { settingProblems } = await import('../registry/file-settings.js');
  const results = [];
  for (const file of files) {
    const reports = await readInput(file).then(
      (bytes) => readManifests(bytes, { file }),
      ({ message }: Error): ReturnType<typeof readManifests> => [
        { valid: false, errors: [{ file, line: 0, pointer: '', message }], warnings: [] },
      ],
    );
    for (const report of await withSignatures(reports, file)) {
      const { format, signature, manifest, warnings } = report;
      const ofSettings = manifest ? settingProblems(manifest) : [];
      const errors = [...report.errors, ...ofSettings.map((problem) => ({ file, ...problem }))];
      results.push({ file, valid: errors.length === 0, format, signature, errors, warnings });
      if (options.json) continue;
      noteProblems(file, { errors, warnings });
      const signer = signature?.keyThumbprint ? `, signed by ${signature.keyThumbprint}` : '';
      print(`${file}: ${errors.length === 0 ? `valid ${format}${signer}` : 'invalid'}`);
    }
  }
  if (options.json) print(toJson(results));
  if (results.some(({ valid }) => !valid)) throw new CommandError('');
}

async function card(file: string, options: { a2a: Dialect; publicUrl: string; extended?: true }) {
  const { manifest, warnings } = await loadManifest(file);
  noteProblems(file, { warnings });
  const { buildCard } = await import('../manifests/card.js');
  const built = buildCard(manifest.profile, {
    dialect: options.a2a,
    url: `${options.publicUrl.replace(/\/+$/, '')}/agents/${manifest.profile.slug}/`,
    extended: options.extended,
    pushNotifications: true,
    bindings: ['JSONRPC', 'HTTP+JSON'],
  });
  print(toJson(built));
}
