import type { Command } from 'commander';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { print, show } from './output.js';

const RESEAL_STEPS = `
To change LEGATE_SECRET with no downtime:
  1. Restart each replica with the new LEGATE_SECRET, and the old one as LEGATE_FALLBACK_SECRET.
  2. Run this command.
  3. Remove LEGATE_FALLBACK_SECRET.`;

export function register(program: Command): void {
  const secrets = program.command('secrets').description('rotate the gateway’s own keys (admin)');

  clientCommand(secrets, 'rotate-signing-key')
    .description('sign cards with a new key; cards that clients have cached still verify')
    .option('--revoke', 'withdraw all earlier keys at once, as after a leak')
    .action(async (options: ConnectionOptions & { revoke?: true }) => {
      const rotated = await connect(options).secrets.rotateSigningKey({ revoke: options.revoke });
      show(options, rotated, () => print(`Cards are now signed with the key ${rotated.kid}.`));
    });

  clientCommand(secrets, 'reseal')
    .description('put the store under the current LEGATE_SECRET')
    .addHelpText('after', RESEAL_STEPS)
    .action(async (options: ConnectionOptions) => {
      await connect(options).secrets.reseal();
      show(options, { resealed: true }, () =>
        print('The store is under LEGATE_SECRET, and needs LEGATE_FALLBACK_SECRET no more.'),
      );
    });
}
