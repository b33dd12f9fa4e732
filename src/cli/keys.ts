import type { Command } from 'commander';
import type { ApiKey } from '../client/resources.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { note, print, printFields, show } from './output.js';

interface KeyOptions extends ConnectionOptions {
  principal?: string;
  name?: string;
  expiresAt?: string;
}

export function register(program: Command): void {
  const keys = program
    .command('keys')
    .description('manage API keys')
    .addHelpText('after', '\nTo rotate a key: add a new one, deploy it, then revoke the old one.');

  clientCommand(keys, 'add')
    .description('create a key and print it')
    .option('--principal <id>', 'the user or agent that it is for (default: you)')
    .option('--name <name>', 'a label')
    .option('--expires-at <time>', 'an ISO 8601 time, such as 2030-01-01T00:00:00Z')
    .addHelpText('after', examples('legate keys add --principal translator --name production'))
    .action(async (options: KeyOptions) => {
      const { principal: principalId, name, expiresAt } = options;
      const key = await connect(options).keys.create({ principalId, name, expiresAt });
      show(options, key, () => {
        printFields(key);
        note('The key is shown only this once.');
      });
    });

  listCommand(keys)
    .description('list keys, without their secrets')
    .option('--principal <id>', 'whose keys (default: yours)')
    .action((options: ListOptions & KeyOptions) =>
      printList<ApiKey>(options, {
        path: '/api/keys',
        query: { principalId: options.principal },
        empty: 'No keys.',
        columns: {
          ID: (key) => key.id,
          NAME: (key) => key.name,
          CREATED: (key) => key.createdAt,
          EXPIRES: (key) => key.expiresAt,
        },
      }),
    );

  clientCommand(keys, 'revoke <id>')
    .description('revoke a key, and the tokens that were asked for with it')
    .action(async (id: string, options: ConnectionOptions) => {
      await connect(options).keys.revoke(id);
      show(options, { id, revoked: true }, () => print(`Revoked ${id}.`));
    });
}
