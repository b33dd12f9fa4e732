import type { Command } from 'commander';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { note, print, show } from './output.js';

export function register(program: Command): void {
  clientCommand(program, 'console')
    .description('print a one-time link that signs a browser in to the console')
    .action(async (options: ConnectionOptions) => {
      const link = await connect(options).request<{ url: string; expiresAt: string }>(
        'POST',
        '/api/browser-session/links',
      );
      show(options, link, () => {
        print(link.url);
        note(`The link works once, until ${link.expiresAt}.`);
      });
    });
}
