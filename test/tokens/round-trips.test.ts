import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import type { Store } from '../../src/store/store.js';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, Stage } from './stage.js';

const METHODS = ['get', 'commit', 'range', 'count', 'readLog'] as const;

forEachStore('store round trips', (backend) => {
  const stage = Stage.shared(backend);

  /**
   * Counts how often the handling of a request waits for the store. Calls are held until the event
   * loop's turn is over and answered together, as one pipeline would be.
   */
  async function roundTripsOf(request: () => Promise<unknown>): Promise<number> {
    const { store, routes } = stage.gateway.inside;
    const inRequest = new AsyncLocalStorage<true>();
    const handlers = routes.map((route) => route.serve.bind(route));
    routes.forEach((route, at) => {
      route.serve = (...args) => inRequest.run(true, handlers[at]!, ...args);
    });
    let trips = 0;
    let batch: { calls: Promise<unknown>[]; answered: Promise<unknown> } | undefined;
    const openBatch = () => {
      const calls: Promise<unknown>[] = [];
      const answered = new Promise(setImmediate).then(() => {
        trips += 1;
        batch = undefined;
        return Promise.all(calls);
      });
      return { calls, answered };
    };
    for (const name of METHODS) {
      const original = store[name].bind(store) as (...args: unknown[]) => Promise<unknown>;
      const counted = (...args: unknown[]) => {
        const call = original(...args);
        if (!inRequest.getStore()) return call;
        (batch ??= openBatch()).calls.push(call);
        return batch.answered.then(() => call);
      };
      Object.assign(store, { [name]: counted as Store[typeof name] });
    }
    try {
      await request();
      return trips;
    } finally {
      for (const name of METHODS) Reflect.deleteProperty(store, name);
      routes.forEach((route, at) => (route.serve = handlers[at]!));
      inRequest.disable();
    }
  }

  it('takes two for a bearer introspection, deep in a tree and with a key never seen', async () => {
    const [middle, last] = await Promise.all([stage.agent(), stage.agent()]);
    const root = await stage.assigned();
    const child = await stage.assigned({
      consumer: stage.provider,
      provider: middle,
      parentTaskId: root,
    });
    const taskId = await stage.assigned({ consumer: middle, provider: last, parentTaskId: child });
    const { id, token } = await stage.issue(taskId, {}, middle);
    const ways = {
      rest: (asker: typeof last) => stage.introspect(token, {}, asker),
      byId: (asker: typeof last) =>
        ok(asker.api('GET', `/api/execution/sessions/${id}/introspect`)),
      rfc7662: (asker: typeof last) => ok(stage.form('/oauth/introspect', asker, { token })),
    };
    for (const [name, introspect] of Object.entries(ways)) {
      const { apiKey: key } = await created(last.api('POST', '/api/keys'));
      const asker = { id: last.id, key, api: stage.gateway.as(key) };
      const check = async () => expect((await introspect(asker)).active).to.equal(true);
      expect([await roundTripsOf(check), await roundTripsOf(check)], name).to.deep.equal([2, 2]);
    }
  });

  it('takes three to issue a token', async () => {
    const taskId = await stage.assigned();
    expect(await roundTripsOf(() => stage.issue(taskId))).to.equal(3);
  });
});
