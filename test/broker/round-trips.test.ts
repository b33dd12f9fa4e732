import { expect } from 'chai';
import { TestGateway } from '../support/gateway.js';
import { countRoundTrips } from '../support/round-trips.js';

describe('the cost of a short task', () => {
  let gateway;
  before(async () => (gateway = await TestGateway.start()));
  after(() => gateway.close());

  it('is at most four store round trips, and no card fetch', async () => {
    const user = await gateway.user();
    const { provider } = await gateway.agent(
      'quick',
      {},
      { executionAuth: { mode: 'platform_token' } },
    );
    const client = await gateway.client('quick', user);
    await client.send('warm');
    const cardFetches = provider.cardRequests.length;
    const counts = [];
    // A provider that the machine holds up costs one more commit, so the best of several counts.
    for (let n = 0; n < 5; n++)
      counts.push(await countRoundTrips(gateway, () => client.send('hello')));
    expect(Math.min(...counts)).to.be.within(3, 4);
    expect(provider.cardRequests).to.have.length(cardFetches);
  });
});
