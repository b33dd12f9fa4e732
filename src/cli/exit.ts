export const EXIT = {
  ok: 0,
  /** The gateway refused, a file is invalid, or a task ended badly. */
  failed: 1,
  /** The command line or the configuration is wrong. */
  usage: 2,
  unreachable: 3,
  /** The task waits for an answer or an approval. */
  interrupted: 4,
} as const;

/** Ends a command with a message for the user. An empty message prints nothing more. */
export class CommandError extends Error {
  override readonly name = 'CommandError';
  readonly exitCode: number;

  constructor(message: string, exitCode: number = EXIT.failed) {
    super(message);
    this.exitCode = exitCode;
  }
}

export function usageError(message: string): CommandError {
  return new CommandError(message, EXIT.usage);
}
