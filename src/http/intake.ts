import type { IncomingMessage, ServerResponse } from 'node:http';
import { LegateError } from '../errors.js';
import type { Limits } from '../limits.js';

/** Requests begun in one turn of the event loop. It bounds the work in flight, and so its latency. */
const PER_TURN = 32;
/**
 * Node accepts one connection in a turn, and a request that waits in the kernel cannot be shed. So
 * while connections arrive, turns are left empty for this long at a time.
 */
const ACCEPTING_MS = 40;
/** A burst is worked off in full. Only a queue that stands for this many times its limit is cut. */
const PATIENCE = 4;

const PROBES = ['/health', '/ready', '/metrics'];
const shed = new WeakMap<IncomingMessage, LegateError>();

interface Waiting {
  request: IncomingMessage;
  response: ServerResponse;
  since: number;
}

/** Throws for a request that waited too long. Each edge calls it, to refuse in its own protocol. */
export function assertNotShed(request: IncomingMessage): void {
  const refusal = shed.get(request);
  if (refusal) throw refusal;
}

/** Lets requests in at the pace at which they are served, and sheds them when too many wait. */
export class Intake {
  readonly #maxWaitMs: number;
  readonly #refusal: LegateError;
  readonly #begin: (request: IncomingMessage, response: ServerResponse) => void;
  /** What tasks under way need has a line of its own, so that new work cannot crowd it out. */
  readonly #lines: Record<'underWay' | 'fresh', Waiting[]> = { underWay: [], fresh: [] };
  #allowance = 0;
  #isOpen = false;
  #probes = new Set<string | undefined>();
  #isAccepting = false;
  #isTurnDue = false;
  #emptyAt = 0;
  #fullTurnAt = 0;

  constructor(
    { maxQueueSeconds: max }: Limits,
    begin: (request: IncomingMessage, response: ServerResponse) => void,
  ) {
    this.#maxWaitMs = max * 1000;
    this.#begin = begin;
    const message = `The gateway is overloaded: the request waited longer than maxQueueSeconds (${max}).`;
    this.#refusal = new LegateError('overloaded', message, {
      details: { limit: 'maxQueueSeconds', max },
    });
  }

  /** Until then every request waits. */
  open(publicPath = ''): void {
    this.#probes = new Set(PROBES.flatMap((path) => [path, publicPath.replace(/\/$/, '') + path]));
    this.#isOpen = true;
    this.#emptyAt = performance.now();
    this.#turn();
  }

  connected(): void {
    this.#isAccepting = true;
  }

  take(request: IncomingMessage, response: ServerResponse): void {
    const { underWay, fresh } = this.#lines;
    const isEmpty = underWay.length + fresh.length === 0;
    if (this.#isOpen) this.#scheduleTurn();
    if ((isEmpty && this.#allowance > 0) || this.#probes.has(request.url)) {
      this.#allowance -= 1;
      return this.#begin(request, response);
    }
    const since = performance.now();
    if (isEmpty) this.#emptyAt = since;
    const isUnderWay =
      'legate-parent-task' in request.headers || request.url?.endsWith('/introspect');
    (isUnderWay ? underWay : fresh).push({ request, response, since });
  }

  #turn(): void {
    const { underWay, fresh } = this.#lines;
    const isWaiting = () => underWay.length + fresh.length > 0;
    this.#isTurnDue = false;
    const now = performance.now();
    const yields = this.#isAccepting && isWaiting() && now - this.#fullTurnAt < ACCEPTING_MS;
    if (!yields) this.#fullTurnAt = now;
    this.#allowance = yields ? 0 : PER_TURN;
    this.#isAccepting = false;
    if (!isWaiting()) return;

    if (now - this.#emptyAt > this.#maxWaitMs * PATIENCE) {
      for (const line of [underWay, fresh]) this.#shedOverdue(line, now);
    }
    for (; this.#allowance > 0 && isWaiting(); this.#allowance -= 1) {
      const [first, second] = this.#allowance % 2 === 0 ? [underWay, fresh] : [fresh, underWay];
      const next = first.shift() ?? second.shift();
      if (next) this.#begin(next.request, next.response);
    }
    this.#scheduleTurn();
  }

  #scheduleTurn(): void {
    if (this.#isTurnDue) return;
    this.#isTurnDue = true;
    setImmediate(() => this.#turn());
  }

  #shedOverdue(line: Waiting[], now: number): void {
    const firstInTime = line.findIndex(({ since }) => now - since <= this.#maxWaitMs);
    for (const { request, response } of line.splice(
      0,
      firstInTime < 0 ? line.length : firstInTime,
    )) {
      shed.set(request, this.#refusal);
      this.#begin(request, response);
    }
  }
}
