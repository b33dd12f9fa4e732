import type { Request } from 'express';
import type { A2aEndpoint } from '../../a2a/endpoint.js';
import type { ResponderOptions } from './responder.js';

export interface A2aEdge extends ResponderOptions {
  /** Authenticates the caller and finds the agent. Without an id, that is the gateway itself. */
  open: (request: Request, agentId: string | undefined) => Promise<A2aEndpoint>;
}

export function openEndpoint(edge: A2aEdge, request: Request): Promise<A2aEndpoint> {
  return edge.open(request, request.params.id as string | undefined);
}
