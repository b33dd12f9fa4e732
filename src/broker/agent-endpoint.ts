import type { CallOptions } from '../a2a/endpoint.js';
import type { SendMessageRequest } from '../a2a/model.js';
import type { Caller } from '../identity/principal.js';
import type { Found } from '../registry/catalogue.js';
import { TaskEndpoint, type EndpointParts } from './task-endpoint.js';

/** One published agent. */
export class AgentEndpoint extends TaskEndpoint {
  readonly #provider: Found;

  constructor(parts: EndpointParts, caller: Caller, provider: Found) {
    super(parts, caller, provider.agent);
    this.#provider = provider;
  }

  send(request: SendMessageRequest, options: CallOptions) {
    return this.answer({
      caller: this.caller,
      provider: this.#provider,
      request,
      options,
      streaming: false,
    });
  }

  stream(request: SendMessageRequest, options: CallOptions) {
    return this.frames({
      caller: this.caller,
      provider: this.#provider,
      request,
      options,
      streaming: true,
    });
  }
}
