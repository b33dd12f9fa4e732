import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { examples, fileError, readInput } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { loadManifest } from './manifest-file.js';
import { note, print, show, toJson } from './output.js';

interface Pin {
  thumbprint: string;
  ownerId: string;
  name?: string;
}

interface PinOptions extends ConnectionOptions {
  owner?: string;
  name?: string;
}

const PINS = '/api/pinned-keys';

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

  const pins = program.command('pins').description('say whose keys sign manifests');
  const owner = ['--owner <id>', 'the user whose key it is (default: you)'] as const;

  clientCommand(pins, 'add <key-file>')
    .description('pin a key in PEM form to an owner (admin); only its public part is sent')
    .option(...owner)
    .option('--name <text>', 'what to call it')
    .action(pin);

  listCommand(pins)
    .description('list pinned keys')
    .option('--owner <id>', 'only this user’s')
    .action((options: ListOptions & PinOptions) =>
      printList<Pin>(options, {
        path: PINS,
        query: { ownerId: options.owner },
        empty: 'No keys are pinned.',
        columns: {
          THUMBPRINT: ({ thumbprint }) => thumbprint,
          OWNER: ({ ownerId }) => ownerId,
          NAME: ({ name }) => name,
        },
      }),
    );

  clientCommand(pins, 'remove <thumbprint>')
    .description('unpin a key, so that what it signed is no longer verified')
    .option(...owner)
    // One thumbprint in 64 begins with a dash.
    .allowUnknownOption()
    .action(async (thumbprint: string, options: PinOptions) => {
      const path = `${PINS}/${encodeURIComponent(thumbprint)}`;
      await connect(options).request('DELETE', path, { query: { ownerId: options.owner } });
      show(options, { thumbprint, removed: true }, () => print(`Unpinned ${thumbprint}.`));
    });
}

async function pin(file: string, options: PinOptions): Promise<void> {
  const [pem, { createPublicKey }] = await Promise.all([readInput(file), import('node:crypto')]);
  let publicKey: string;
  try {
    publicKey = createPublicKey(pem).export({ type: 'spki', format: 'pem' }).toString();
  } catch {
    throw new CommandError(`${file} is not a public or unencrypted private key in PEM form.`);
  }
  const body = { publicKey, ownerId: options.owner, name: options.name };
  const pinned = await connect(options).request<Pin>('POST', PINS, { body });
  show(options, pinned, () => print(`Pinned ${pinned.thumbprint} to ${pinned.ownerId}.`));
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
