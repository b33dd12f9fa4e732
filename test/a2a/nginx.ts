import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, isInstalled, temporaryFolder } from '../support/machine.js';

export const hasNginx = () => isInstalled('nginx', '-v');

/** A reverse proxy with nginx's defaults, buffering included, but for its idle timeout. */
export async function startNginx(options: { upstream: string; idleMs: number }) {
  const folder = temporaryFolder();
  const port = await freePort();
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const config = `
    daemon off; master_process off; pid nginx.pid; error_log stderr notice;
    events {}
    http {
      access_log off;
      ${temporaries.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass ${options.upstream}; proxy_read_timeout ${options.idleMs}ms; }
      }
    }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  const exited = once(child, 'exit');
  // The first notice is written after the port is bound.
  const [line] = await once(child.stderr, 'data');
  if (!String(line).includes('[notice]')) throw new Error(`nginx did not start: ${line}`);
  child.stderr.resume();
  return {
    url: `http://127.0.0.1:${port}`,
    async close() {
      child.kill();
      await exited;
    },
  };
}
