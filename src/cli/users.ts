import { Option, type Command } from 'commander';
import type { Principal } from '../client/resources.js';
import { examples, list } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { usageError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { note, printFields, show } from './output.js';

interface UserOptions extends ConnectionOptions {
  name?: string;
  scopes?: string[];
  disable?: true;
  enable?: true;
}

export function register(program: Command): void {
  const users = program.command('users').description('manage users (admin)');

  clientCommand(users, 'add <name>')
    .description('create a user and print their key')
    .option('--scopes <list>', 'default: execute:task, status:update, delegate:task', list)
    .addHelpText(
      'after',
      examples('legate users add alice', 'legate users add ci --scopes execute:task'),
    )
    .action(async (name: string, options: UserOptions) => {
      const user = await connect(options).users.create({ name, scopes: options.scopes });
      show(options, user, () => {
        printFields(user);
        note('The key is shown only this once.');
      });
    });

  listCommand(users)
    .description('list users')
    .action((options: ListOptions) =>
      printList<Principal>(options, {
        path: '/api/users',
        empty: 'No users yet. Create one with "legate users add <name>".',
        columns: {
          ID: (user) => user.id,
          NAME: (user) => user.name,
          STATUS: (user) => (user.disabled ? 'disabled' : 'enabled'),
          SCOPES: (user) => user.scopes.join(' '),
        },
      }),
    );

  clientCommand(users, 'show <id>')
    .description('show a user')
    .action(async (id: string, options: ConnectionOptions) => {
      show(options, await connect(options).users.get(id), printFields);
    });

  clientCommand(users, 'update <id>')
    .description('rename a user, replace their scopes, or disable them')
    .option('--name <name>', 'a new name')
    .option('--scopes <list>', 'all the scopes they are to have', list)
    .addOption(new Option('--disable', 'stop their keys, tokens and agents').conflicts('enable'))
    .option('--enable', 'undo --disable')
    .action(async (id: string, options: UserOptions) => {
      const { name, scopes, disable, enable } = options;
      if (!(name ?? scopes ?? disable ?? enable)) throw usageError('Name something to change.');
      const disabled = enable ? false : disable;
      const user = await connect(options).users.update(id, { name, scopes, disabled });
      show(options, user, printFields);
    });

  clientCommand(program, 'whoami')
    .description('show the gateway in use and whose key this is')
    .action(async (options: ConnectionOptions) => {
      const client = connect(options);
      show(options, { gateway: client.url, ...(await client.me()) }, printFields);
    });
}
