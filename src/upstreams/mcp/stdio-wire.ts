import type { JSONRPCMessage } from '@modelcontextprotocol/sdk/types.js';
import type { Logger } from 'pino';
import type { McpServer } from '../../manifests/profile.js';
import { ProviderError } from '../upstream.js';
import { LineReader } from './lines.js';
import { SupervisedProcess } from './process.js';
import { deliver, oversized, type Wire, type WireLimits, type WireListener } from './wire.js';

const STDERR_TAIL_LENGTH = 1500;

export interface StdioWireOptions {
  server: McpServer;
  limits: WireLimits;
  logger: Logger;
  redact(text: string): string;
}

/** MCP over the standard input and output of a child process. */
export class StdioWire implements Wire {
  readonly #options: StdioWireOptions;
  #process: SupervisedProcess | undefined;
  #stopping = false;

  constructor(options: StdioWireOptions) {
    this.#options = options;
  }

  start(listener: WireListener): Promise<void> {
    const { server, limits, logger } = this.#options;
    const running = new SupervisedProcess(server);
    this.#process = running;

    const onLine = (line: string) => line.trim() && deliver(line, { listener, limits });
    const lines = new LineReader({ limits, listener, onLine });
    running.child.stdout.on('data', (chunk: Buffer) => {
      lines.feed(chunk);
      if (!lines.isRunaway) return;
      running.child.stdout.destroy();
      listener.closed(oversized(limits));
    });

    let tail = '';
    running.child.stderr.setEncoding('utf8').on('data', (text: string) => {
      tail = (tail + text).slice(-STDERR_TAIL_LENGTH);
    });
    void running.ended.then((how) => {
      // The first line of a tail that was cut may hold the end of a secret.
      const whole = tail.length < STDERR_TAIL_LENGTH ? tail : tail.replace(/^.*/, '');
      const stderr = this.#options.redact(whole.trim());
      if (!this.#stopping) logger.warn({ stderr }, `The MCP server ${how}`);
      const options = { cause: stderr || undefined, unsent: running.child.pid === undefined };
      listener.closed(new ProviderError('provider_unreachable', `The MCP server ${how}.`, options));
    });
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    const stdin = this.#process?.child.stdin;
    if (stdin && !stdin.writableCorked) {
      // The messages of one turn of the event loop share a system call.
      stdin.cork();
      setImmediate(() => stdin.uncork());
    }
    stdin?.write(`${JSON.stringify(message)}\n`);
    return Promise.resolve();
  }

  async close(): Promise<void> {
    this.#stopping = true;
    await this.#process?.stop();
  }
}
