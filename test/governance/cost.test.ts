import { expect } from 'chai';
import type { Commit } from '../../src/store/store.js';
import { asm, ossa, priced, Stage } from './stage.js';

describe('what governance costs in the store', () => {
  const stage = new Stage();

  /** The writes of three tasks by the kind of their key, and the commits that are governance's alone. */
  async function costOf(manifest: object) {
    const [ann, agent] = [await stage.gateway.user(), await stage.agent(manifest)];
    await stage.send(ann, agent);
    const { store } = stage.gateway.inside;
    const commit = store.commit.bind(store);
    const cost: Record<string, number> = {};
    const add = (name: string) => (cost[name] = (cost[name] ?? 0) + 1);
    store.commit = (whole: Commit) => {
      const keys = [whole.before, whole.writes, whole.after]
        .flatMap((writes) => writes ?? [])
        .map(({ key }) => key);
      const kinds = keys.flatMap(
        (key) => /^(audit|messages|limit|usage|budget|approvals)/.exec(key)?.[1] ?? [],
      );
      kinds.forEach(add);
      if (kinds.length > 0 && kinds.length === keys.length) add('commits');
      return commit(whole);
    };
    await stage.statuses(3, ann, agent);
    store.commit = commit;
    return cost;
  }

  it('is one audit write a task for an agent that uses none of it', async () => {
    expect(await costOf(ossa())).to.deep.equal({ audit: 3 });
  });

  it('is one commit a task for any number of limits', async () => {
    const rateLimit = { requests: 99, window: 1000, scope: 'global' };
    const quota = { limit: 99, period: 'daily', resetStrategy: 'fixed' };
    expect(await costOf(asm({ a: { rateLimit, quota }, b: { rateLimit } }))).to.include({
      commits: 3,
    });
  });

  it('is no commit of its own for a flat price', async () => {
    expect(await costOf(priced(0.5)))
      .to.include.keys('usage')
      .and.not.include.keys('commits');
  });
});
