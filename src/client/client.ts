import type * as api from './resources.js';
import { route, Transport, type RequestOptions } from './transport.js';

const SESSIONS = '/api/execution/sessions';

/** The gateway's REST API. `request` reaches the routes that have no method here. */
export class LegateClient extends Transport {
  me() {
    return this.#get<api.Principal>('/api/me');
  }

  readonly users = {
    create: (user: { name: string; scopes?: string[] }) =>
      this.#post<api.WithKey<api.Principal> & { keyId: string }>('/api/users', user),
    list: (query?: api.PageQuery) => this.#get<api.Page<api.Principal>>('/api/users', query),
    get: (id: string) => this.#get<api.Principal>(route`/api/users/${id}`),
    update: (id: string, body: { name?: string; scopes?: string[]; disabled?: boolean }) =>
      this.request<api.Principal>('PATCH', route`/api/users/${id}`, { body }),
  };

  readonly keys = {
    create: (key: { principalId?: string; name?: string; expiresAt?: string } = {}) =>
      this.#post<api.WithKey<api.ApiKey>>('/api/keys', key),
    list: (query?: api.PageQuery & { principalId?: string }) =>
      this.#get<api.Page<api.ApiKey>>('/api/keys', query),
    revoke: (id: string) => this.request<void>('DELETE', route`/api/keys/${id}`),
  };

  readonly agents = {
    /** `manifest` is an object, or YAML or JSON text. */
    register: (agent: api.AgentSettings & { id?: string; manifest?: string | object }) =>
      this.#post<api.WithKey<api.SavedAgent> & { keyId: string }>('/api/agents', agent),
    list: (query?: api.AgentQuery) => this.#get<api.Page<api.Agent>>('/api/agents', query),
    get: (id: string) => this.#get<api.Agent>(route`/api/agents/${id}`),
    update: (
      id: string,
      body: api.AgentSettings & { scopes?: string[]; disabled?: boolean; approved?: boolean },
    ) => this.request<api.SavedAgent>('PATCH', route`/api/agents/${id}`, { body }),
    remove: (id: string) => this.request<void>('DELETE', route`/api/agents/${id}`),
    getManifest: (id: string) => this.#get<object>(route`/api/agents/${id}/manifest`),
    putManifest: (id: string, manifest: string | object) =>
      this.request<api.SavedAgent>(
        'PUT',
        route`/api/agents/${id}/manifest`,
        typeof manifest === 'string'
          ? { body: Buffer.from(manifest), headers: { 'content-type': 'application/yaml' } }
          : { body: manifest },
      ),
  };

  readonly tasks = {
    /** Opens a direct task. A brokered task starts with an A2A message instead. */
    create: (task: api.NewTask) => this.#post<api.TaskDetail>('/api/tasks', task),
    list: (query?: api.TaskQuery) => this.#get<api.Page<api.Task>>('/api/tasks', query),
    get: (id: string) => this.#get<api.TaskDetail>(route`/api/tasks/${id}`),
    tree: (id: string) => this.#get<api.TaskTree>(route`/api/tasks/${id}/tree`),
    sessions: (id: string) => this.#get<api.Page<api.Session>>(route`/api/tasks/${id}/sessions`),
    accept: this.#step('accept'),
    reject: this.#step('reject'),
    complete: this.#step<{ output?: unknown }>('complete'),
    fail: this.#step('fail'),
    verify: this.#step('verify'),
    dispute: this.#step('dispute'),
    cancel: this.#step('cancel'),
  };

  readonly sessions = {
    create: (session: api.NewSession) => this.#post<api.IssuedSession>(SESSIONS, session),
    /** To guard a server, use `ExecutionSessionVerifier`, which also checks the claims. */
    introspect: (request: api.IntrospectionRequest) =>
      this.#post<api.Introspection>(`${SESSIONS}/introspect`, request),
    get: (id: string) => this.#get<api.Introspection>(SESSIONS + route`/${id}/introspect`),
    revoke: (id: string) => this.#post<api.Revocation>(SESSIONS + route`/${id}/revoke`, {}),
    putParticipant: (id: string, participant: api.Participant) =>
      this.#post<{ role: api.Role; endpointUrl: string; hasEphemeralKey: boolean }>(
        SESSIONS + route`/${id}/participants`,
        participant,
      ),
    getParticipant: (id: string, role: api.Role) =>
      this.#get<api.Participant>(SESSIONS + route`/${id}/participants/${role}`),
  };

  readonly secrets = {
    rotateSigningKey: (options: { revoke?: boolean } = {}) =>
      this.#post<{ kid: string }>('/api/secrets/rotate-signing-key', options),
    reseal: () => this.#post<void>('/api/secrets/reseal', {}),
  };

  #get<Answer>(path: string, query?: RequestOptions['query']) {
    return this.request<Answer>('GET', path, { query });
  }

  #post<Answer>(path: string, body: object) {
    return this.request<Answer>('POST', path, { body });
  }

  #step<More = unknown>(step: string) {
    return (id: string, body?: { reason?: string } & More) =>
      this.#post<api.Task>(route`/api/tasks/${id}/${step}`, body ?? {});
  }
}
