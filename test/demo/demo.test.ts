import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { startDemo } from '../../src/demo/demo.js';
import { legate, startNode } from '../cli/cli.js';

/** Runs the lines in a shell, but each `legate` after the first here, which spares starts of Node. */
async function paste(text: string): Promise<string> {
  const lines = text.split('\n').map((line) => line.trim());
  const here = lines.filter((line) => line.startsWith('legate ')).slice(1);
  const script = ['set -e', ...lines.filter((line) => !here.includes(line))].join('\n');
  let { stdout } = await promisify(exec)(script);
  const env = Object.fromEntries([...lines[0].matchAll(/(\w+)=(\S+)/g)].map((set) => set.slice(1)));
  for (const line of here) {
    const [, ...words] = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ''));
    const result = await legate(words, env);
    expect(result.code, `${line}: ${result.stderr}`).to.equal(0);
    stdout += result.stdout;
  }
  return stdout;
}

describe('legate demo', function () {
  this.timeout(90_000);

  it('shows narrowing scopes and dying tokens, and then commands that work', async () => {
    const demo = startNode(['src/cli/main.ts', 'demo', '--port', '0']);
    try {
      const output = await demo.printed(/agent-card\.json\n/);
      expect(output).to.match(/word-counter +completed .*\[execute:task\]/);
      expect(output.match(/est_\S+ +active +inactive/g)).to.have.length(3);
      expect(output).to.match(/http:\S+\/console\S+/);
      const stdout = await paste(output.slice(output.indexOf('export')));
      expect(stdout).to.include('"is" is doubled').and.to.include('"signatures"');
      expect(stdout).to.include('Words: 6.').and.to.include('"words":3');
    } finally {
      expect((await demo.stop('SIGINT')).code).to.equal(0);
    }
  });

  it('runs twice at once, although only one can have the usual port', async () => {
    const start = () => startDemo({ onToken: async () => {} });
    const first = await start();
    try {
      const second = await start();
      await second.close();
      expect(second.url).not.to.equal(first.url);
    } finally {
      await first.close();
    }
  });
});
