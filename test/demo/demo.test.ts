import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { startDemo } from '../../src/demo/demo.js';
import { startNode } from '../cli/cli.js';

describe('legate demo', function () {
  this.timeout(90_000);

  it('shows narrowing scopes and dying tokens, and then commands that work', async () => {
    const demo = startNode(['src/cli/main.ts', 'demo', '--port', '0']);
    try {
      const output = await demo.printed(/agent-card\.json\n/);
      expect(output).to.match(/word-counter +completed .*\[execute:task\]/);
      expect(output.match(/est_\S+ +active +inactive/g)).to.have.length(3);
      expect(output).to.match(/http:\S+\/console\S+/);
      const { stdout } = await promisify(exec)(`set -e\n${output.slice(output.indexOf('export'))}`);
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
