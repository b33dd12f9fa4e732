import { expect } from 'chai';
import { ADMIN } from '../../src/identity/principal.js';
import { describeTree } from '../../src/tasks/view.js';
import type { Assembly } from '../../src/wiring/assembly.js';
import type { Reply } from '../support/gateway.js';
import { addresseeOf, lineOf, type Actor, type Model, type Task, type Token } from './model.js';

interface Parts {
  inside: Assembly;
  model: Model;
  actors: Actor[];
  tally: (outcome: string) => void;
}

const idsOf = (items: { id: string }[]) => items.map(({ id }) => id);

/** Compares every task and token in the gateway with what the model says of it. */
export class Referee {
  readonly #parts: Parts;
  #checks = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async check(): Promise<void> {
    const { journal } = this.#parts.inside;
    this.#checks += 1;
    const roots = this.#parts.model.tasks.filter(({ parent }) => !parent);
    await Promise.all([
      ...roots.map(async (root) => {
        const { value } = (await journal.read(root.id))!;
        this.#checkTree(
          root,
          await describeTree(journal, value, { caller: ADMIN, sees: () => true }),
        );
      }),
      ...this.#parts.model.tokens.map((token) => this.#checkToken(token)),
    ]);
  }

  /** Rules 3 to 6: scopes, the actor chain, cascading ends, and states that stay final. */
  #checkTree(task: Task, real: Reply['body']): void {
    expect(real).to.deep.include({ status: task.status, scopes: task.scopes });
    expect(idsOf(real.actorChain)).to.deep.equal(lineOf(task).map(({ consumer }) => consumer.id));
    const children = this.#parts.model.tasks.filter(({ parent }) => parent === task);
    expect(idsOf(real.children)).to.have.members(idsOf(children));
    for (const child of children) {
      this.#checkTree(
        child,
        real.children.find(({ id }: Task) => id === child.id),
      );
    }
  }

  /** Rules 1 to 3: whether it is active, to whom, and for what. */
  async #checkToken(token: Token): Promise<void> {
    const { introspection } = this.#parts.inside;
    const { actors } = this.#parts;
    const isActive = this.#parts.model.isActive(token);
    this.#parts.tally(isActive ? 'active' : 'inactive');
    const asCredential = await introspection.authenticate(token.token);
    expect(asCredential?.scopes).to.deep.equal(
      isActive && token.forGateway ? token.scopes : undefined,
    );
    const other = actors[this.#checks % actors.length]!;
    for (const actor of new Set([addresseeOf(token), other])) {
      const asker = { id: actor.id, type: 'agent' as const, scopes: [] };
      const verdict = await introspection.verify(asker, { token: token.token, role: token.role });
      const isForActor = isActive && !token.forGateway && actor === addresseeOf(token);
      if (isForActor) expect(verdict).to.deep.include({ active: true, scopes: token.scopes });
      else expect(verdict).to.deep.equal({ active: false });
    }
  }
}
