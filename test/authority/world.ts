import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { digest } from '../../src/digest.js';
import { keyIdOf } from '../../src/identity/keys.js';
import type { TestAgent } from '../support/agents.js';
import { request } from '../support/clients.js';
import { created, type Reply } from '../support/gateway.js';
import { ok, SESSIONS, type Stage } from '../tokens/stage.js';
import { BASE_SCOPES, holderOf, isWithin, Model, STEPS } from './model.js';
import type { Actor, Role, Task, Token } from './model.js';
import { Referee } from './referee.js';

/** Numbers choose among what exists by then. `usurper` acts in place of the rightful party. */
export interface Choice {
  target: number;
  other: number;
  usurper: boolean;
  scopes: string[];
  flag: boolean;
  brokered: boolean;
  seconds: number;
}

export interface Setting {
  stage: Stage;
  /** Serves the brokered tasks of every agent. */
  upstream: TestAgent;
  clock: { now: number };
  tally: (outcome: string) => void;
}

/** A real gateway and the model side by side. Each move is made on both, and must end alike. */
export class World {
  readonly #stage: Stage;
  readonly #upstream: TestAgent;
  readonly #model: Model;
  /** A user, and then agents. */
  readonly #actors: Actor[];
  readonly #tally: (outcome: string) => void;
  readonly #referee: Referee;

  constructor({ stage, upstream, clock, tally }: Setting, actors: Actor[]) {
    this.#stage = stage;
    this.#upstream = upstream;
    this.#model = new Model(clock);
    this.#actors = actors;
    this.#tally = tally;
    this.#referee = new Referee({
      inside: stage.gateway.inside,
      model: this.#model,
      actors,
      tally,
    });
  }

  static async populate(setting: Setting) {
    const { gateway } = setting.stage;
    const settings = { url: setting.upstream.url, executionAuth: { mode: 'platform_token' } };
    const agent = () => gateway.register({ id: randomUUID(), ...settings });
    const all = await Promise.all([gateway.user(), agent(), agent(), agent()]);
    const actors = all.map(({ id, key }) => ({ id, key, keyId: keyIdOf(key) }));
    return new World(setting, actors);
  }

  /** Nothing is under way, or someone is disabled, so most moves would only be refused. */
  get isStuck(): boolean {
    const isIdle = !this.#model.tasks.some(({ status }) => status === 'assigned');
    return isIdle || this.#actors.some(({ disabled }) => disabled);
  }

  async revive(choice: Choice): Promise<void> {
    if (this.#actors.some(({ disabled }) => disabled)) await this.toggle(choice);
    else await this.create({ ...choice, scopes: BASE_SCOPES, flag: false });
  }

  async create(choice: Choice): Promise<void> {
    await this.#open('create', this.#actors[0]!, choice, undefined);
  }

  async delegate(choice: Choice): Promise<void> {
    const parent = this.#task(choice);
    if (parent) await this.#open('delegate', this.#actor(parent.provider, choice), choice, parent);
  }

  async step(step: keyof typeof STEPS, choice: Choice, task = this.#task(choice)): Promise<void> {
    if (!task) return;
    if (task.brokered && step === 'complete' && !choice.flag) return this.#answer(task, choice);
    const by = this.#actor(task[STEPS[step].by], choice);
    const reply = this.#api(by)('POST', `/api/tasks/${task.id}/${step}`);
    await this.#compare(step, reply, this.#model.take(task, step, by));
  }

  async issue(choice: Choice): Promise<void> {
    const task = this.#task(choice);
    if (!task) return;
    const { scopes, flag: forGateway, seconds: ttlSeconds } = choice;
    const role: Role = choice.other % 3 === 0 ? 'provider' : 'consumer';
    const by = this.#actor(task[role], choice);
    const audience = forGateway ? 'gateway' : undefined;
    const issued = await this.#compare(
      'issue',
      this.#api(by)('POST', SESSIONS, { taskId: task.id, role, scopes, audience, ttlSeconds }),
      by === task[role] &&
        !by.disabled &&
        task.status === 'assigned' &&
        !(task.brokered && role === 'consumer') &&
        isWithin(scopes, task.scopes),
    );
    const expiresAt = this.#model.clock.now + ttlSeconds * 1000;
    const token = { task, role, scopes, forGateway, expiresAt, keyId: by.keyId };
    if (issued) this.#model.tokens.push({ ...token, id: issued.id, token: issued.token });
  }

  async exchange(choice: Choice): Promise<void> {
    const source = this.#token(
      choice,
      ({ role, forGateway }) => role === 'consumer' && !forGateway,
    );
    if (!source) return this.issue(choice);
    const { task } = source;
    const { scopes } = choice;
    const by = this.#actor(task.provider, choice);
    const isReceived = by === task.provider && source.role === 'consumer' && !source.forGateway;
    const grant = await this.#compare(
      'exchange',
      this.#stage.exchange(
        source.token,
        { scope: scopes.join(' ') },
        { ...by, api: this.#api(by) },
      ),
      isReceived && !by.disabled && this.#model.isActive(source) && isWithin(scopes, source.scopes),
    );
    if (!grant) return;
    const expiresAt = Math.min(source.expiresAt, this.#model.clock.now + 600_000);
    const [token, id] = [grant.access_token, digest(grant.access_token)];
    const terms = { role: 'provider', forGateway: true, keyId: by.keyId } as const;
    this.#model.tokens.push({ id, token, task, scopes, source, expiresAt, ...terms });
  }

  async revoke(choice: Choice): Promise<void> {
    const sources = this.#model.tokens.map(({ source }) => source);
    const token = this.#token(choice, (candidate) => sources.includes(candidate));
    if (!token || token.expiresAt <= this.#model.clock.now) return;
    const by = this.#actor(holderOf(token), choice);
    const reply = this.#api(by)('POST', `${SESSIONS}/${token.id}/revoke`);
    const isAllowed = by === holderOf(token) && !by.disabled;
    if (await this.#compare('revoke', reply, isAllowed)) token.revoked = true;
  }

  async replaceKey(choice: Choice): Promise<void> {
    const { api } = this.#stage.gateway.admin;
    const actor = this.#holder(choice);
    const { id, apiKey } = await created(api('POST', '/api/keys', { principalId: actor.id }));
    await ok(api('DELETE', `/api/keys/${actor.keyId}`));
    Object.assign(actor, { key: apiKey, keyId: id });
  }

  /** Enables whoever is disabled, or else disables someone. */
  async toggle(choice: Choice): Promise<void> {
    const actor = this.#actors.find(({ disabled }) => disabled) ?? this.#holder(choice);
    actor.disabled = !actor.disabled;
    const path = `/api/${actor === this.#actors[0] ? 'users' : 'agents'}/${actor.id}`;
    await ok(this.#stage.gateway.admin.api('PATCH', path, { disabled: actor.disabled }));
  }

  async wait({ seconds }: Choice): Promise<void> {
    this.#model.clock.now += seconds * 1000;
  }

  check(): Promise<void> {
    return this.#referee.check();
  }

  async #open(move: string, consumer: Actor, choice: Choice, parent: Task | undefined) {
    const provider = pick(
      this.#actors.slice(1).filter((agent) => agent !== consumer),
      choice.other,
    )!;
    const { scopes } = choice;
    const deal = { consumer, provider, parent, scopes };
    const mayAsk = !parent || this.#model.mayDelegate(parent, consumer, scopes);
    const isAllowed = mayAsk && !consumer.disabled && !provider.disabled;
    if (choice.brokered) return this.#hire(`brokered ${move}`, deal, isAllowed);
    const body = { agentId: provider.id, description: 'Do it', scopes, parentTaskId: parent?.id };
    const made = await this.#compare(
      move,
      this.#api(consumer)('POST', '/api/tasks', body),
      isAllowed,
    );
    if (!made) return;
    const task = { ...deal, id: made.id, status: 'open' };
    this.#model.tasks.push(task);
    if (choice.flag) return;
    await this.check();
    await this.step('accept', { ...choice, usurper: false }, task);
  }

  /** The token that reached the provider joins the model. */
  async #hire(move: string, deal: Omit<Task, 'id' | 'status'>, isAllowed: boolean) {
    const { consumer, provider, parent, scopes } = deal;
    const headers = {
      'legate-scopes': scopes.join(' '),
      ...(parent && { 'legate-parent-task': parent.id }),
    };
    const reply = this.#api(consumer)('POST', sendPath(provider), request('ask'), headers);
    const made = await this.#compare(move, reply, isAllowed);
    if (!made) return;
    const task = { ...deal, id: made.task.id, status: 'assigned', brokered: true };
    const call = this.#upstream.requests.find(
      ({ headers }) => headers['legate-task-id'] === task.id,
    );
    const token = String(call?.headers.authorization).replace('Bearer ', '');
    const expiresAt = this.#model.clock.now + 600_000;
    const terms = { role: 'consumer', forGateway: false } as const;
    this.#model.tasks.push(task);
    this.#model.tokens.push({ id: digest(token), token, task, scopes, expiresAt, ...terms });
  }

  async #answer(task: Task, choice: Choice): Promise<void> {
    const by = this.#actor(task.consumer, choice);
    const reply = this.#api(by)(
      'POST',
      sendPath(task.provider),
      request('yes', { taskId: task.id }),
    );
    await this.#compare('brokered complete', reply, this.#model.answer(task, by));
  }

  async #compare(move: string, pending: Promise<Reply>, isAllowed: boolean) {
    const { status, body } = await pending;
    expect(Math.floor(status / 100), `${move}: ${JSON.stringify(body)}`).to.equal(
      isAllowed ? 2 : 4,
    );
    this.#tally(`${move} ${isAllowed ? 'allowed' : 'refused'}`);
    return isAllowed ? body : undefined;
  }

  #task(choice: Choice): Task | undefined {
    return mostly(this.#model.tasks, ({ status }) => status === 'assigned', choice);
  }

  #token(choice: Choice, isApt: (token: Token) => boolean = () => true): Token | undefined {
    const { tokens } = this.#model;
    const active = tokens.filter((token) => this.#model.isActive(token));
    return mostly(choice.flag ? tokens : active, isApt, choice);
  }

  /** One who has a token to lose, if anyone has. */
  #holder(choice: Choice): Actor {
    const token = this.#token(choice);
    return token ? holderOf(token) : pick(this.#actors, choice.other)!;
  }

  #actor(rightful: Actor, { usurper, other }: Choice): Actor {
    return usurper
      ? pick(
          this.#actors.filter((actor) => actor !== rightful),
          other,
        )!
      : rightful;
  }

  #api({ key }: Actor) {
    return this.#stage.gateway.as(key);
  }
}

const pick = <Item>(items: Item[], choice: number): Item | undefined =>
  items[choice % items.length];
const sendPath = ({ id }: Actor) => `/agents/${id}/message:send`;

/** Four times in five, an item with which the move can achieve something. */
function mostly<Item>(items: Item[], isApt: (item: Item) => boolean, { target }: Choice) {
  const apt = items.filter(isApt);
  return pick(target % 5 > 0 && apt.length > 0 ? apt : items, target >> 3);
}
