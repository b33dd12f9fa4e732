import { expect } from 'chai';
import type { StreamResponse, Task } from '../../src/a2a/model.js';
import { eventsOf, post, V1 } from '../a2a/raw.js';
import { defaultScript, type Script } from '../support/agents.js';
import { request } from '../support/clients.js';
import { ADMIN_KEY, eventually, type TestGateway } from '../support/gateway.js';

export const TEN = Array.from({ length: 10 }, (_, n) => `chunk ${n + 1}`);

/**
 * Adds to the default script:
 * - `ten NAME`: ten chunks, with the gate `NAME 3` after the third and `NAME 6` after the sixth
 * - `silent NAME`: says nothing until the gate `NAME` opens, and then works until it is canceled
 */
export const script: Script = async (turn) => {
  const [command, name] = turn.text.split(' ');
  if (command === 'silent') {
    await turn.gate(name);
    turn.working();
    return turn.gate('never');
  }
  if (command !== 'ten') return defaultScript(turn);
  turn.working();
  for (const [at, chunk] of TEN.entries()) {
    turn.artifact(chunk, { append: at > 0, lastChunk: at === 9 });
    if (at === 2 || at === 5) await turn.gate(`${name} ${at + 1}`);
  }
};

export interface Site {
  url: string;
}

type Headers = Record<string, string>;

/** Posts to the HTTP+JSON binding of an agent, as the admin unless the headers say otherwise. */
export function callAt(site: Site, path: string, body: object, headers: Headers = {}) {
  const authorization = `Bearer ${ADMIN_KEY}`;
  return post(`${site.url}/agents/${path}`, body, { ...V1, authorization, ...headers });
}

/** A stream, and what a client makes of it: the first task, with every update applied. */
export class Reader {
  readonly frames: { id?: string; event: StreamResponse }[] = [];
  readonly chunks: string[] = [];
  taskId = '';
  state = '';
  error: { message: string } | undefined;
  readonly #events: ReturnType<typeof eventsOf>;

  private constructor(response: Response) {
    this.#events = eventsOf(response);
  }

  static send(site: Site, text: string, options: { to?: string; headers?: Headers } = {}) {
    const path = `${options.to ?? 'echo'}/message:stream`;
    return Reader.#open(callAt(site, path, request(text), options.headers));
  }

  static subscribe(site: Site, taskId: string, lastEventId?: string) {
    const headers: Headers = lastEventId ? { 'last-event-id': lastEventId } : {};
    return Reader.#open(callAt(site, `echo/tasks/${taskId}:subscribe`, {}, headers));
  }

  static async #open(pending: Promise<Response>): Promise<Reader> {
    const response = await pending;
    if (!response.ok) throw new Error(await response.text());
    const reader = new Reader(response);
    await reader.#next();
    return reader;
  }

  get lastEventId(): string | undefined {
    return this.frames.at(-1)?.id;
  }

  async untilChunk(count: number): Promise<this> {
    while (this.chunks.length < count) expect(await this.#next(), 'a further event').to.equal(true);
    return this;
  }

  /** Rejects if the connection is cut, as opposed to ended. */
  async untilEnd(): Promise<this> {
    while (await this.#next());
    return this;
  }

  async #next(): Promise<boolean> {
    const { value } = await this.#events.next();
    if (!value) return false;
    const { id, data } = value;
    this.error = data.error;
    if (this.error) return true;
    this.frames.push({ id, event: data });
    this.taskId ||= data.task.id;
    this.state = (data.task ?? data.statusUpdate)?.status.state ?? this.state;
    const artifact = data.artifactUpdate?.artifact ?? data.task?.artifacts?.[0];
    this.chunks.push(...(artifact?.parts ?? []).map((part: { text: string }) => part.text));
    return true;
  }
}

/** Sends a message, and does not wait for the result. */
export async function begin(site: Site, to: string, text: string, headers?: Headers) {
  const body = request(text, {}, { returnImmediately: true });
  const response = await callAt(site, `${to}/message:send`, body, headers);
  const answer = (await response.json()) as { task: Task };
  expect(response.status, JSON.stringify(answer)).to.equal(200);
  return answer.task.id;
}

/** The task as REST shows it, once it has these fields. */
export function taskWith(gateway: TestGateway, id: string, fields: object) {
  return eventually(async () => {
    const { body } = await gateway.admin.api('GET', `/api/tasks/${id}`);
    expect(body).to.deep.nested.include(fields);
    return body;
  }, 15_000);
}

export const TOLD = { 'cancelNotice.status': 'delivered' };

export function reasonOf(task: { statusMessage: { parts: { text: string }[] } }): string {
  return task.statusMessage.parts[0].text;
}
