export const BASE_SCOPES = ['execute:task', 'status:update', 'delegate:task'];
export const MAX_DEPTH = 2;
export const MAX_TREE_SIZE = 5;

export type Role = 'consumer' | 'provider';

export interface Actor {
  id: string;
  key: string;
  /** Changes when the key is replaced. */
  keyId: string;
  disabled?: boolean;
}

export interface Task {
  id: string;
  consumer: Actor;
  provider: Actor;
  parent?: Task;
  scopes: string[];
  status: string;
  /** Its provider has asked a question, and completes it on hearing the answer. */
  brokered?: boolean;
}

export interface Token {
  id: string;
  token: string;
  task: Task;
  role: Role;
  scopes: string[];
  forGateway: boolean;
  /** Absent when the gateway minted it for a call of its own. */
  keyId?: string;
  expiresAt: number;
  source?: Token;
  revoked?: boolean;
}

export const STEPS = {
  accept: { by: 'provider', from: ['open'], to: 'assigned' },
  reject: { by: 'provider', from: ['open'], to: 'rejected' },
  complete: { by: 'provider', from: ['assigned'], to: 'pending_review' },
  verify: { by: 'consumer', from: ['assigned', 'pending_review'], to: 'completed' },
  dispute: { by: 'consumer', from: ['assigned', 'pending_review'], to: 'disputed' },
  cancel: { by: 'consumer', from: ['open', 'assigned'], to: 'canceled' },
} satisfies Record<string, { by: Role; from: string[]; to: string }>;

export const isWithin = (some: string[], all: string[]) => some.every((one) => all.includes(one));
export const lineOf = (task: Task): Task[] =>
  task.parent ? [...lineOf(task.parent), task] : [task];
export const holderOf = ({ task, role }: Token) => task[role];
export const addresseeOf = ({ task, role }: Token) =>
  role === 'consumer' ? task.provider : task.consumer;
const isLive = ({ status }: Task) => status === 'open' || status === 'assigned';

/** What the rules of authority say should be so, written without any of the gateway's code. */
export class Model {
  readonly tasks: Task[] = [];
  readonly tokens: Token[] = [];
  readonly clock: { now: number };

  constructor(clock: { now: number }) {
    this.clock = clock;
  }

  isActive(token: Token): boolean {
    const holder = holderOf(token);
    return (
      token.expiresAt > this.clock.now &&
      !token.revoked &&
      token.task.status === 'assigned' &&
      !holder.disabled &&
      (!token.keyId || token.keyId === holder.keyId) &&
      (!token.source || this.isActive(token.source))
    );
  }

  mayDelegate(parent: Task, by: Actor, scopes: string[]): boolean {
    const [root] = lineOf(parent);
    return (
      by === parent.provider &&
      parent.status === 'assigned' &&
      isWithin(['delegate:task', ...scopes], parent.scopes) &&
      lineOf(parent).length <= MAX_DEPTH &&
      this.tasks.filter((task) => lineOf(task)[0] === root).length < MAX_TREE_SIZE
    );
  }

  /** Whether the step is answered with a success. Repeating one is, and changes nothing. */
  take(task: Task, step: keyof typeof STEPS, by: Actor): boolean {
    const rule = STEPS[step];
    if (by !== task[rule.by] || by.disabled) return false;
    if (task.brokered && step !== 'cancel') return false;
    if (!rule.from.includes(task.status)) {
      return task.status === rule.to || (step === 'complete' && task.status === 'completed');
    }
    this.#move(task, rule.to);
    return true;
  }

  /** Whether an answer to a brokered task's question is taken. */
  answer(task: Task, by: Actor): boolean {
    if (by !== task.consumer || by.disabled || task.provider.disabled) return false;
    if (task.status !== 'assigned') return false;
    this.#move(task, 'completed');
    return true;
  }

  #move(task: Task, status: string): void {
    task.status = status;
    if (isLive(task)) return;
    for (const other of this.tasks) {
      if (isLive(other) && lineOf(other).includes(task)) other.status = 'canceled';
    }
  }
}
