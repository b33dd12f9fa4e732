import type { Request, Response } from 'express';
import { isVisibleTo, type Agent } from '../../registry/agent.js';
import { EventStream } from '../event-stream.js';
import type { Edge } from '../json-route.js';
import type { Visit } from './exchange.js';
import { frame } from './reply.js';

/** A manifests folder changes many agents at once, and each notice makes a client list again. */
const SETTLE_MS = 100;

interface Listener {
  visit: Visit;
  request: Request;
  stream: EventStream;
  settling?: NodeJS.Timeout;
}

/** Tells listening clients when an agent that they can see, or could, has changed. */
export class ListChanges {
  readonly #edge: Edge;
  readonly #listeners = new Set<Listener>();

  constructor(edge: Edge) {
    this.#edge = edge;
    const known = new Map<string, Agent>();
    edge.catalogue.onChange((id, agent) => {
      const versions = [known.get(id), agent].filter((version) => version !== undefined);
      if (agent) known.set(id, agent);
      else known.delete(id);
      for (const listener of this.#listeners) {
        const { caller, home } = listener.visit;
        if (home && home.agent.id !== id) continue;
        if (!versions.some((version) => isVisibleTo(caller, version))) continue;
        listener.settling ??= setTimeout(() => void this.#notify(listener), SETTLE_MS);
      }
    });
  }

  listen(visit: Visit, request: Request, response: Response): void {
    if (response.destroyed) return;
    const stream = new EventStream(response, this.#edge.limits);
    const listener: Listener = { visit, request, stream };
    this.#listeners.add(listener);
    response.on('close', () => this.#end(listener));
    stream.start();
  }

  close(): void {
    for (const listener of this.#listeners) this.#end(listener);
  }

  async #notify(listener: Listener): Promise<void> {
    listener.settling = undefined;
    // The stream may be much older than the last check of its credential, whose proof is used up.
    const { auth, inspector } = this.#edge;
    const { token } = listener.visit.caller;
    const check = token ? inspector.byId(token.id) : auth.require(listener.request);
    if (!(await check.catch(() => undefined)) || !this.#listeners.has(listener))
      return this.#end(listener);
    const lists = listener.visit.home ? ['tools', 'resources', 'prompts'] : ['tools'];
    for (const list of lists) {
      listener.stream.write(
        frame({ jsonrpc: '2.0', method: `notifications/${list}/list_changed` }),
      );
    }
  }

  #end(listener: Listener): void {
    clearTimeout(listener.settling);
    if (this.#listeners.delete(listener)) listener.stream.end('');
  }
}
