import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { assertNotShed, Intake } from '../../src/http/intake.js';
import { DEFAULT_LIMITS } from '../../src/limits.js';

describe('the intake of requests', () => {
  function intakeOf(maxQueueSeconds: number) {
    const outcomes = [];
    const intake = new Intake({ ...DEFAULT_LIMITS, maxQueueSeconds }, (request) => {
      try {
        assertNotShed(request);
        outcomes.push(request.url);
      } catch (error) {
        outcomes.push(error.code);
      }
    });
    const offer = (url, count = 1) => {
      for (let n = 0; n < count; n++) intake.take({ url, headers: {} }, {});
    };
    const settled = async (count) => {
      while (outcomes.length < count) await nextTurn();
    };
    return { intake, offer, outcomes, settled };
  }

  it('holds requests until the gateway is ready', async () => {
    const { intake, offer, outcomes } = intakeOf(60);
    offer('/ready');
    await nextTurn();
    expect(outcomes).to.deep.equal([]);
    intake.open();
    expect(outcomes).to.deep.equal(['/ready']);
  });

  it('works a burst off in full, a part in each turn', async () => {
    const { intake, offer, outcomes, settled } = intakeOf(60);
    intake.open();
    offer('/a2a', 1000);
    expect(outcomes.length).to.be.within(1, 100);
    await settled(1000);
    expect(new Set(outcomes)).to.deep.equal(new Set(['/a2a']));
  });

  it('lets probes and introspections past a long line', async () => {
    const { intake, offer, outcomes, settled } = intakeOf(60);
    intake.open();
    offer('/a2a', 1000);
    offer('/oauth/introspect');
    offer('/health');
    offer('/a2a?to=/health');
    expect(outcomes.at(-1)).to.equal('/health');
    await settled(1003);
    expect(outcomes.indexOf('/oauth/introspect')).to.be.below(100);
  });

  it('sheds what has waited too long in a standing queue, and then serves again', async () => {
    const { intake, offer, outcomes, settled } = intakeOf(0.001);
    intake.open();
    offer('/a2a', 1000);
    // The process is too busy to take a turn.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    await settled(1000);
    expect(outcomes.filter((outcome) => outcome === 'overloaded').length).to.be.above(900);
    await sleep(1);
    offer('/later');
    expect(outcomes.at(-1)).to.equal('/later');
  });
});
