import { expect } from 'chai';
import { TaskState, type Task } from '../../src/a2a/model.js';
import { DEFAULT_LIMITS } from '../../src/limits.js';
import { guard } from '../../src/upstreams/guard.js';
import { ProviderError, type Upstream } from '../../src/upstreams/upstream.js';
import { call, eventsOf, failureOf, logger, outcome, say, useProviders } from './providers.js';

const TASK: Task = { id: 't', contextId: 'c', status: { state: TaskState.completed } };
const timeout = () => new ProviderError('provider_timeout', 'Too slow.');

/** A guarded provider whose every call fails with `provider.error`, while that is set. */
function guarded(maxAgentConcurrency = 10) {
  const provider = { error: undefined as Error | undefined, calls: 0, nowMs: 0 };
  const answer = async <Value>(value: Value) => {
    provider.calls += 1;
    if (provider.error) throw provider.error;
    return value;
  };
  async function* events() {
    yield [{ task: TASK }];
  }
  const inner: Upstream = {
    send: () => answer({ events: events(), extensions: [] }),
    tasks: { get: () => answer(TASK), cancel: () => answer(TASK) },
    probe: () => answer(undefined),
    close: async () => {},
  };
  const limits = { ...DEFAULT_LIMITS, maxAgentConcurrency };
  const upstream = guard(inner, { agentId: 'echo', limits, logger, now: () => provider.nowMs });
  const send = (options = {}) => upstream.send(say('hi'), call(options));
  async function failTimes(count: number, error: Error, options = {}) {
    provider.error = error;
    for (let n = 0; n < count; n++) await send(options).catch(() => {});
  }
  return { provider, upstream, send, failTimes };
}

describe('the guard around a provider', () => {
  const providers = useProviders();

  it('fails fast after five failures in a row, without sending', async () => {
    const { provider, upstream, send, failTimes } = guarded();
    await failTimes(4, timeout());
    expect(upstream.health()).to.equal('unknown');
    await failTimes(1, timeout());
    const expected = { code: 'provider_unavailable', unsent: true, retryAfterSeconds: 1 };
    expect(await failureOf(send())).to.include(expected);
    expect([provider.calls, upstream.health()]).to.eql([5, 'down']);
  });

  it('lets one call a second try, and closes when one succeeds', async () => {
    const { provider, upstream, failTimes } = guarded();
    await failTimes(5, timeout());
    provider.nowMs += 1000;
    await failTimes(3, timeout());
    expect(provider.calls).to.equal(6);
    provider.nowMs += 1000;
    provider.error = undefined;
    expect(await outcome(upstream)).to.equal(TaskState.completed);
    expect(await outcome(upstream)).to.equal(TaskState.completed);
    expect(upstream.health()).to.equal('up');
  });

  it('does not count what a caller or the gateway may have caused', async () => {
    const blameless = [
      new ProviderError('provider_error', 'Bad input.', { rpcCode: -32603 }),
      new ProviderError('provider_error', 'Too large.', { details: { providerStatus: 413 } }),
      new ProviderError('provider_invalid_response', 'Too large.', { details: { limit: 'x' } }),
      new Error('The store is away.'),
    ];
    const { provider, failTimes } = guarded();
    for (const error of blameless) await failTimes(6, error);
    await failTimes(6, timeout(), { signal: AbortSignal.abort() });
    expect(provider.calls).to.equal(30);
  });

  it('never blocks a cancel or a read', async () => {
    const { provider, upstream, failTimes } = guarded();
    await failTimes(5, timeout());
    expect((await failureOf(upstream.tasks!.get('t', call()))).code).to.equal('provider_timeout');
    provider.error = undefined;
    expect(await upstream.tasks!.cancel('t', call())).to.equal(TASK);
  });

  it('takes its health from probes, and a good probe closes the breaker', async () => {
    const { provider, upstream, failTimes } = guarded();
    const probe = () => upstream.probe!(new AbortController().signal);
    provider.error = timeout();
    await failureOf(probe());
    expect(upstream.health()).to.equal('down');
    await failTimes(5, timeout());
    provider.error = undefined;
    await probe();
    expect(upstream.health()).to.equal('up');
    expect(await outcome(upstream)).to.equal(TaskState.completed);
  });

  it('tries again, twice, only when the message surely did not leave', async () => {
    for (const [unsent, calls] of [
      [true, 3],
      [false, 1],
    ] as const) {
      const { provider, failTimes } = guarded();
      await failTimes(1, new ProviderError('provider_unreachable', 'Gone.', { unsent }));
      expect(provider.calls).to.equal(calls);
    }
  });

  it('caps the sends in flight, and frees a place however a stream ends', async () => {
    const { provider, upstream, send } = guarded(1);
    const expectFull = async () => {
      const error = await failureOf(send());
      expect(error).to.include({ code: 'provider_unavailable', unsent: true });
      expect(error.message).to.contain('maxAgentConcurrency (1)');
    };
    const read = await send();
    await expectFull();
    expect(await upstream.tasks!.cancel('t', call())).to.equal(TASK);
    await eventsOf(read);

    const left = (await send()).events[Symbol.asyncIterator]();
    await left.return?.();
    await left.return?.();

    const controller = new AbortController();
    await send({ signal: controller.signal });
    await expectFull();
    controller.abort();

    provider.error = timeout();
    expect((await failureOf(send())).code).to.equal('provider_timeout');
    provider.error = undefined;
    await send();
    await expectFull();
  });

  it('lets calls through from the moment that a stopped provider is back', async () => {
    const agent = await providers.agent();
    const options = { agentId: 'echo', limits: DEFAULT_LIMITS, logger, now: () => 0 };
    const upstream = guard(providers.dial(agent.url), options);
    await agent.close();
    await Promise.all([1, 2, 3, 4, 5].map(() => failureOf(outcome(upstream))));
    expect((await failureOf(outcome(upstream))).code).to.equal('provider_unavailable');
    await agent.reopen();
    const states = await Promise.all([outcome(upstream), outcome(upstream)]);
    expect(states).to.eql([TaskState.completed, TaskState.completed]);
  });
});
