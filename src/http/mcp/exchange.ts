import { randomUUID } from 'node:crypto';
import type { RequestId } from '@modelcontextprotocol/sdk/types.js';
import type { CallOptions } from '../../a2a/endpoint.js';
import type { Caller } from '../../identity/principal.js';
import type { Found } from '../../registry/catalogue.js';

/** Who asks, and where. */
export interface Visit {
  caller: Caller;
  /** The agent whose endpoint was called. Absent at `/mcp`. */
  home: Found | undefined;
  /** The agent that a tool's name points to, if it was found along with the caller. */
  named?: Found;
  sessionId: string | undefined;
}

/** One request of an MCP client, and the way back to it. */
export interface Exchange extends Visit {
  id: RequestId;
  options: CallOptions;
  progressToken: string | number | undefined;
  /** Sends a message ahead of the answer. Absent when the client takes no event stream. */
  push: ((message: object) => void) | undefined;
  /** Leaves an error for logs and metrics, though the answer is a result. */
  note(error: unknown): void;
  startSession(id: string): void;
  hasLeft(): boolean;
  /** The client has canceled the request, which then gets no answer. */
  withdraw(): void;
}

const ELICITS = '.elicits';

/**
 * A session is kept nowhere, and its id carries no authority. It tells one client's request ids
 * from another's, and tells every replica whether that client can put a question to its user.
 */
export function newSessionId({ elicits }: { elicits: boolean }): string {
  return randomUUID() + (elicits ? ELICITS : '');
}

export function canElicit({ sessionId, push }: Exchange): boolean {
  return push !== undefined && sessionId?.endsWith(ELICITS) === true;
}
