import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { examples, fileError, readInput } from './arguments.js';
import { CommandError } from './exit.js';
import { loadManifest } from './manifest-file.js';
import { note, toJson } from './output.js';

export function register(program: Command): void {
  program
    .command('sign <file>')
    .summary('sign a manifest')
    .description('Print an ASM or OSSA manifest with a signature in it. Comments are not kept.')
    .requiredOption('--key <file>', 'a private Ed25519 key in PEM form')
    .option('--out <file>', 'write to this file')
    .option('--json', 'write JSON, whatever the file’s name')
    .addHelpText(
      'after',
      examples(
        'openssl genpkey -algorithm ed25519 -out signing.pem',
        'legate sign agent.yaml --key signing.pem --out signed.yaml',
        'legate pins add signing.pem',
      ),
    )
    .action(sign);
}

async function sign(file: string, options: { key: string; out?: string; json?: boolean }) {
  const { manifest, documents } = await loadManifest(file);
  if (documents > 1) throw new CommandError(`${file} holds several documents; sign one at a time.`);
  const { signManifest, keyThumbprint } = await import('../manifests/signature.js');
  const key = (await readInput(options.key)).toString();
  const signed = await signManifest(manifest.document, manifest.profile.format, key);
  const { out } = options;
  const { stringify } = await import('yaml');
  const asJson = options.json || (out ?? file).toLowerCase().endsWith('.json');
  const text = asJson ? `${toJson(signed)}\n` : stringify(signed);
  // Not through `print`: a changed character would break the signature.
  if (!out) process.stdout.write(text);
  else {
    await writeFile(out, text).catch((error: unknown) => {
      throw fileError('write', out, error);
    });
  }
  note(`Signed with the key whose thumbprint is ${await keyThumbprint(key)}.`);
}
