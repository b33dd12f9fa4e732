import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Aborter, nativeSignal } from '../../src/abort.js';

describe('an aborter', () => {
  it('tells each listener that is still there, once', () => {
    const aborter = new Aborter();
    const heard = [];
    const leaving = () => heard.push('left');
    aborter.addEventListener('abort', leaving);
    aborter.addEventListener('abort', () => heard.push(aborter.reason));
    aborter.removeEventListener('abort', leaving);
    aborter.abort('first');
    aborter.abort('second');
    expect(heard).to.deep.equal(['first']);
    expect(aborter).to.include({ aborted: true, reason: 'first' });
  });

  it('tells the rest when a listener throws, but not one that was removed meanwhile', () => {
    const aborter = new Aborter();
    const heard = [];
    const removed = () => heard.push('removed');
    aborter.addEventListener('abort', () => {
      aborter.removeEventListener('abort', removed);
      throw new Error('broken');
    });
    aborter.addEventListener('abort', removed);
    aborter.addEventListener('abort', () => heard.push('last'));
    expect(() => aborter.abort()).to.throw('broken');
    expect(heard).to.deep.equal(['last']);
  });

  it('stops Node’s own functions, whether it aborts before or during the wait', async () => {
    const aborter = new Aborter();
    const wait = () =>
      sleep(60_000, 'slept', { signal: nativeSignal(aborter) }).catch((e) => e.name);
    const during = wait();
    aborter.abort();
    expect(await Promise.all([during, wait()])).to.deep.equal(['AbortError', 'AbortError']);
  });
});
