import { Command, CommanderError } from 'commander';
import { ApiError, UnreachableError } from '../client/errors.js';
import type { Finding } from '../client/resources.js';
import { ConfigError } from '../errors.js';
import { VERSION } from '../version.js';
import * as agents from './agents.js';
import * as approvals from './approvals.js';
import { examples } from './arguments.js';
import * as audit from './audit.js';
import * as backup from './backup.js';
import * as operatorConsole from './console.js';
import * as demo from './demo.js';
import { CommandError, EXIT } from './exit.js';
import * as keys from './keys.js';
import * as manifests from './manifests.js';
import * as mcp from './mcp.js';
import * as migrate from './migrate.js';
import { formatFinding, note, toJson } from './output.js';
import * as pins from './pins.js';
import * as policy from './policy.js';
import * as secrets from './secrets.js';
import * as send from './send.js';
import * as serve from './serve.js';
import * as sign from './sign.js';
import * as tasks from './tasks.js';
import * as usage from './usage.js';
import * as users from './users.js';

/** Each group imports its heavy code inside its actions, so that no command pays for another. */
const GROUPS = [
  demo,
  serve,
  agents,
  send,
  tasks,
  operatorConsole,
  approvals,
  usage,
  audit,
  policy,
  users,
  keys,
  secrets,
  manifests,
  sign,
  pins,
  migrate,
  mcp,
  backup,
];

export function createProgram(): Command {
  const program = new Command('legate')
    .description('An A2A gateway that lets agents hire agents without sharing keys.')
    .version(VERSION)
    .exitOverride()
    .enablePositionalOptions()
    .showHelpAfterError('Add --help for usage.')
    .addHelpText(
      'after',
      examples(
        'legate demo                              see a delegation from end to end',
        'legate serve                             run the gateway',
        'legate agents add http://localhost:9999  publish an agent that you already run',
        'legate send <agent> "Hello"              call it',
      ),
    );
  for (const group of GROUPS) group.register(program);
  return program;
}

/** Runs a command line and returns its exit code. */
export async function run(args: string[]): Promise<number> {
  try {
    await createProgram().parseAsync(args, { from: 'user' });
    return EXIT.ok;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.usage;
    if (error instanceof ApiError && args.includes('--json')) note(toJson(error.problem));
    else report(error);
    return exitCodeOf(error);
  }
}

function report(error: unknown): void {
  if (!(error instanceof Error)) return note(`error: ${String(error)}`);
  if (error.message) note(`error: ${error.message}`);
  if (error instanceof UnreachableError) {
    note('Is it running? Check LEGATE_URL, or "legate serve".');
  }
  if (error instanceof ApiError) {
    const { errors } = error.problem;
    for (const finding of Array.isArray(errors) ? (errors as Finding[]) : []) {
      note(formatFinding('manifest', 'error', finding));
    }
    if (error.code === 'agent_not_found') {
      note('"legate agents list" shows those that you may see.');
    }
    if (error.status === 401) note('Set LEGATE_KEY to a key of this gateway.');
  }
  if (process.env.LEGATE_DEBUG && error.stack) note(error.stack);
}

function exitCodeOf(error: unknown): number {
  if (error instanceof CommandError) return error.exitCode;
  if (error instanceof ConfigError) return EXIT.usage;
  return error instanceof UnreachableError ? EXIT.unreachable : EXIT.failed;
}
