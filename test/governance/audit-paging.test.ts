import { expect } from 'chai';
import { readTrail } from '../../src/audit/reader.js';
import { TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';

forEachStore('a long audit trail', (backend) => {
  let gateway;
  before(async () => (gateway = await TestGateway.start(backend)));
  after(() => gateway.close());

  it('is read whole and in order, though it is spread over many indexes', async () => {
    const ids = Array.from({ length: 1500 }, (_, n) => `usr_${n}`);
    const { activity } = gateway.inside;
    await activity.commit(
      {},
      ...ids.map((id) => ({ type: 'browser.signed_out', by: { type: 'user', id } })),
    );
    for (const order of ['asc', 'desc']) {
      const read = [];
      let cursor;
      do {
        const page = await readTrail(gateway.inside, {
          type: 'browser',
          order,
          limit: 700,
          cursor,
        });
        read.push(...page.items.map(({ actor }) => actor.id));
        cursor = page.nextCursor;
      } while (cursor);
      expect(read).to.deep.equal(order === 'asc' ? ids : ids.toReversed());
    }
  });
});
