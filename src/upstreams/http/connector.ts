import type { Part, SendMessageRequest } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import type { Limits } from '../../limits.js';
import type { Profile, Resource } from '../../manifests/profile.js';
import { chooseSkill, skillInput } from '../bridge/invocation.js';
import { dataPath, operationToRun, type Operation } from '../bridge/operation.js';
import { BridgedTask } from '../bridge/task.js';
import { ProviderClient } from '../credentials.js';
import type { Outbound } from '../outbound.js';
import {
  ProviderError,
  type Call,
  type Connector,
  type Reply,
  type Target,
  type Upstream,
} from '../upstream.js';
import { partsOf, refusal } from './response.js';

const PROBE_MS = 10_000;

interface ServiceRequest {
  method: 'GET' | 'POST';
  path: string;
  body?: string;
  /** The resource that is being read. */
  uri?: string;
}

/** Fronts plain services that answer `POST /capabilities/<skill id>` with JSON. */
export function httpConnector(options: { outbound: Outbound; limits: Limits }): Connector {
  return {
    async discover(target, profile) {
      if (!profile) {
        const message =
          'An HTTP service cannot describe itself: send a manifest that lists its capabilities.';
        throw new LegateError('invalid_request', message, { details: { field: 'manifest' } });
      }
      await new HttpUpstream({ ...options, target, profile }).probe();
      const resources = [...dataSources(target), ...(profile.resources ?? [])];
      const warnings = profile.skillsInferred
        ? ['The manifest lists no capabilities, so the service has nothing to call by name.']
        : [];
      const listed = resources.length > 0 ? { ...profile, resources } : profile;
      return { profile: listed, link: null, warnings };
    },
    connect: (target, { profile }) => new HttpUpstream({ ...options, target, profile }),
  };
}

function dataSources({ address }: Target): Resource[] {
  return (address.http?.dataSources ?? []).map(({ uri, description }) => ({
    uri: resourceUri(uri),
    name: dataPath(uri),
    description,
  }));
}

function resourceUri(path: string): string {
  return `resource://${dataPath(path)}`;
}

interface HttpUpstreamOptions {
  target: Target;
  profile: Profile;
  outbound: Outbound;
  limits: Limits;
}

class HttpUpstream implements Upstream {
  readonly #options: HttpUpstreamOptions;
  readonly #client: ProviderClient;

  constructor(options: HttpUpstreamOptions) {
    this.#options = options;
    this.#client = new ProviderClient(options.target, options.outbound);
  }

  async send({ message }: SendMessageRequest, call: Call): Promise<Reply> {
    if (message.taskId) {
      throw new LegateError('unsupported_operation', 'This agent takes no follow-up messages.');
    }
    const operation = operationToRun(message, call);
    let request: ServiceRequest;
    if (operation) {
      request = this.#read(operation);
    } else {
      const skillId = call.skillId ?? message.metadata?.skillId;
      const skill = chooseSkill(this.#options.profile.skills, skillId);
      const input = await skillInput(message, skill);
      const path = `/capabilities/${encodeURIComponent(skill.id)}`;
      request = { method: 'POST', path, body: JSON.stringify(input) };
    }
    const task = new BridgedTask(message, call);
    this.#exchange(request, call).then(
      (parts) => task.complete(parts),
      (error: unknown) => task.abort(error),
    );
    return task.turn();
  }

  async probe(signal?: AbortSignal): Promise<void> {
    const { healthPath } = this.#options.target.address.http ?? {};
    const url = this.#url(healthPath ?? '/health');
    const response = await this.#client.request(url, { signal, timeoutMs: PROBE_MS });
    response.discard();
    // Only a health check that the manifest names can say that a service which answers is down.
    if (!healthPath || response.status < 500) return;
    const message = `The provider's health check answered HTTP ${response.status}.`;
    throw new ProviderError('provider_error', message);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  #read(operation: Operation): ServiceRequest {
    if (operation.method === 'resources/read') {
      const { uri, query } = operation;
      const sources = this.#options.target.address.http?.dataSources ?? [];
      const path = sources.find((source) => resourceUri(source.uri) === uri)?.uri;
      const search = query ? `?${new URLSearchParams(query).toString()}` : '';
      if (path) return { method: 'GET', path: path + search, uri };
    }
    throw new LegateError('not_found', 'The agent has no such resource or prompt.');
  }

  async #exchange({ method, path, body, uri }: ServiceRequest, call: Call): Promise<Part[]> {
    const url = this.#url(path);
    const headers = {
      accept: 'application/json, */*;q=0.5',
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...(await call.headers(method, url.origin + url.pathname)),
    };
    const { signal, timeoutMs } = call;
    const response = await this.#client.request(url, { method, headers, body, signal, timeoutMs });
    if (response.status >= 300) throw await refusal(response, (text) => this.#client.redact(text));
    return partsOf(response, { uri, limits: this.#options.limits });
  }

  /** Only the path and the query come from `path`, so no manifest field can change the origin. */
  #url(path: string): URL {
    const url = new URL(this.#options.target.address.url ?? '');
    const [pathname = '', query] = path.split('?', 2);
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${pathname.replace(/^\//, '')}`;
    if (query) url.search = url.search ? `${url.search}&${query}` : query;
    return url;
  }
}
