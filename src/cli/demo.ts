import type { Command } from 'commander';
import { number } from './arguments.js';

export function register(program: Command): void {
  program
    .command('demo')
    .summary('see a delegation from end to end')
    .description(
      'Start a throwaway gateway with four small agents, run a two-level delegation, ' +
        'and stay up to be tried.',
    )
    .option('--once', 'exit after the delegation')
    .option('--port <port>', 'the gateway’s port (default: 8080, or any if it is taken)', number)
    .action(async (options: { once?: boolean; port?: number }) => {
      const { runTour } = await import('./demo-tour.js');
      await runTour(options);
    });
}
