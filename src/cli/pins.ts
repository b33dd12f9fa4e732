import { createPublicKey } from 'node:crypto';
import type { Command } from 'commander';
import { route } from '../client/transport.js';
import type { Pin as StoredPin } from '../registry/pinned-keys.js';
import { readInput } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { print, show } from './output.js';

type Pin = Omit<StoredPin, 'createdAt'>;

interface PinOptions extends ConnectionOptions {
  owner?: string;
  name?: string;
}

const PINS = '/api/pinned-keys';

export function register(program: Command): void {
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
      const path = PINS + route`/${thumbprint}`;
      await connect(options).request('DELETE', path, { query: { ownerId: options.owner } });
      show(options, { thumbprint, removed: true }, () => print(`Unpinned ${thumbprint}.`));
    });
}

async function pin(file: string, options: PinOptions): Promise<void> {
  const pem = await readInput(file);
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
