import { Option, type Command } from 'commander';
import { optionsFrom, SETTINGS } from '../config/settings.js';
import { examples } from './arguments.js';
import { tuneHeap } from './heap.js';
import { invocation } from './invocation.js';
import { note } from './output.js';
import { stopRequested } from './signals.js';

export function register(program: Command): void {
  const serve = program
    .command('serve')
    .summary('run the gateway')
    .description('Run the gateway. Each flag can also be set by the variable named beside it.');
  const attributes = new Map<string, string>();
  const secrets: string[] = [];
  for (const setting of SETTINGS) {
    const { flag, variable, help } = setting;
    const fallback = setting.default === undefined ? '' : `, default ${setting.default}`;
    if (flag) {
      const option = new Option(flag, `${help} (${variable}${fallback})`);
      serve.addOption(option);
      attributes.set(variable, option.attributeName());
    } else {
      secrets.push(`  ${variable.padEnd(28)}${help}`);
    }
  }

  serve
    .addHelpText('after', `\nSecrets, which have no flag:\n${secrets.join('\n')}`)
    .addHelpText('after', examples('legate serve --port 9000 --manifests ./agents'))
    .action(async (flags: Record<string, string | undefined>) => {
      const given = [...attributes].map(([variable, name]) => [variable, flags[name]] as const);
      const options = optionsFrom(process.env, Object.fromEntries(given));
      const stop = stopRequested();
      tuneHeap();
      const { createGateway } = await import('../gateway.js');
      const gateway = await createGateway(options);
      if (process.stderr.isTTY) {
        note(`\nLegate is at ${gateway.url} until Ctrl-C. In another terminal in this folder:\n`);
        note(`  ${invocation()} agents add <the URL of your agent>\n`);
      }
      await stop;
      await gateway.close();
    });
}
