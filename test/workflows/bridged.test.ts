import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { expect } from 'chai';
import { hostMcp } from '../bridges/providers.js';
import { TestGateway, type Identity } from '../support/gateway.js';
import { outcome, publish, refusal, run, sequence } from './stage.js';

/** Each session of it counts its own calls. */
function counter() {
  const server = new McpServer({ name: 'counter', version: '1.0.0' });
  const say = (...texts: string[]) => ({
    content: texts.map((text) => ({ type: 'text' as const, text })),
  });
  let count = 0;
  server.registerTool('count', {}, () => say(String(++count)));
  server.registerTool('lines', {}, () => say('one', 'two'));
  return { server };
}

describe('a workflow with an MCP server as a step', () => {
  let gateway: TestGateway;
  let caller: Identity;
  let host: Awaited<ReturnType<typeof hostMcp>>;
  const workflow = (id: string, ...steps: string[]) =>
    publish(gateway, { id, composition: sequence(...steps), caller });

  before(async () => {
    gateway = await TestGateway.start();
    caller = await gateway.user();
    host = gateway.own(await hostMcp(counter));
    const url = `${host.url}/mcp`;
    await gateway.register({ id: 'tools', protocol: 'mcp', url, visibility: 'internal' });
  });
  after(() => gateway.close());

  it('gives each of its callers a session of their own', async () => {
    const ada = await workflow('counting', 'tools/count');
    const bob = await gateway.client('counting', await gateway.user());
    const counts = [await run(ada, 'go'), await run(bob, 'go'), await run(ada, 'go')];
    expect(counts.flatMap(outcome)).to.eql([{ text: '1' }, { text: '1' }, { text: '2' }]);
  });

  it('keeps the texts of a result apart', async () => {
    await workflow('lines', 'tools/lines');
    const { body } = await caller.api('POST', '/agents/lines/capabilities/lines');
    expect(body).to.eql({ text: 'one\ntwo' });
  });

  it('is refused before any step if one names no skill, or an unknown one', async () => {
    const before = host.requests.length;
    for (const step of ['tools', 'tools/cuont']) {
      const client = await workflow(step.replace('/', '-') + '-flow', 'tools/count', step);
      expect(await refusal(run(client, 'go')))
        .to.include(`Step 2 (${step})`)
        .and.include('count, lines');
    }
    expect(host.requests.slice(before).map(({ method }) => method)).to.not.include('tools/call');
  });
});
