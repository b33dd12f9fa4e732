import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import type { McpServer } from '../../src/manifests/profile.js';
import { requireManifest } from '../../src/manifests/read.js';
import { connected, failure, stdio, type Connected } from './connected.js';
import { EVERYTHING, everything, hostMcp, listen } from './providers.js';

describe('The reference MCP server as a provider', () => {
  let host: Awaited<ReturnType<typeof hostMcp>>;
  before(async () => (host = await hostMcp(await everything())));
  after(() => host.close());

  const http = (path: string): McpServer => ({
    name: 's',
    transport: 'http',
    url: host.url + path,
  });
  const transports = {
    stdio: () => stdio(EVERYTHING, 'stdio'),
    'Streamable HTTP': () => http('/mcp'),
    'the older SSE transport, found by itself': () => http('/sse'),
  };

  for (const [name, server] of Object.entries(transports)) {
    describe(`over ${name}`, () => {
      let agent: Connected;
      before(async () => (agent = await connected({ servers: [server()] })));
      after(() => agent.close());

      it('has its tools as skills, its resources and prompts, and a valid manifest', () => {
        const sum = agent.profile.skills.find(({ id }) => id === 'get-sum');
        expect(sum?.inputSchema?.required).to.eql(['a', 'b']);
        expect(agent.profile.prompts?.map((prompt) => prompt.name)).to.include('simple-prompt');
        expect(agent.profile.resourceTemplates).to.have.length(2);
        const { manifest } = requireManifest(agent.document as object);
        expect(manifest.profile).to.include({ slug: agent.profile.slug, skillsInferred: true });
      });

      it('maps text, images, structured content and resources to parts', async () => {
        expect((await agent.call('get-sum', { a: 2, b: 3 })).text).to.include('is 5');
        const image = (await agent.call('get-tiny-image')).parts.find((part) => part.raw);
        expect(image?.mediaType).to.equal('image/png');
        const weather = await agent.call('get-structured-content', { location: 'Chicago' });
        expect(weather.data).to.have.keys('temperature', 'conditions', 'humidity');
        const links = await agent.call('get-resource-links', { count: 1 });
        expect(links.parts.at(-1)?.url).to.match(/^demo:\/\/resource\//);
        const embedded = await agent.call('get-resource-reference');
        expect(embedded.parts[1]?.metadata?.uri).to.equal('demo://resource/dynamic/text/1');
      });

      it('turns progress into status updates', async () => {
        const turn = await agent.call('trigger-long-running-operation', {
          duration: 0.03,
          steps: 3,
        });
        expect(turn.statuses.map(({ message }) => message?.metadata?.progress)).to.eql([
          1,
          2,
          3,
          undefined,
        ]);
        expect(turn.state).to.equal(TaskState.completed);
      });

      it('turns an elicitation into input-required, and waits for an answer that fits', async () => {
        const { taskId, state, data } = await agent.call('trigger-elicitation-request');
        expect(state).to.equal(TaskState.inputRequired);
        expect(data).to.have.nested.property('requestedSchema.required[0]', 'name');
        const error = await failure(agent.send({ taskId, parts: [{ data: { name: 5 } }] }));
        expect(error.message).to.include('/name must be string');
        const done = await agent.send({ taskId, parts: [{ text: 'Ada' }] });
        expect(done.text).to.include('Name: Ada').and.include('Favorite Integer: 42');
      });
    });
  }

  describe('choosing a skill and its arguments', () => {
    let agent: Connected;
    before(async () => (agent = await connected({ servers: [http('/mcp')] })));
    after(() => agent.close());

    it('lists the skills when none is chosen, or an unknown one', async () => {
      for (const metadata of [{}, { skillId: 'nope' }]) {
        const error = await failure(agent.send({ parts: [{ text: 'hi' }], metadata }));
        expect(error.code).to.equal('invalid_request');
        expect(error.message).to.include('echo, ').and.include('get-sum');
      }
    });

    it('shows the schema when the arguments are wrong or unclear', async () => {
      for (const part of [{ text: '{"a":"one","b":2}' }, { text: 'add one and two' }]) {
        const error = await failure(agent.send({ parts: [part] }, { skillId: 'get-sum' }));
        expect(error.message).to.include('"required":["a","b"]');
      }
    });

    it('takes text as JSON, or as the one required field', async () => {
      const sum = await agent.send({ parts: [{ text: '{"a":1,"b":1}' }] }, { skillId: 'get-sum' });
      expect(sum.text).to.include('is 2');
      const echo = await agent.send({ parts: [{ text: 'hi' }], metadata: { skillId: 'echo' } });
      expect(echo.text).to.equal('Echo: hi');
    });
  });

  describe('HTTP sessions', () => {
    let agent: Connected;
    const credentials = { headers: { 'X-Api-Key': 'provider-secret' } };
    const sent = (method: string) => host.requests.filter((request) => request.method === method);
    beforeEach(async () => {
      host.requests.length = 0;
      agent = await connected({ servers: [http('/mcp')] }, { target: { credentials } });
    });
    afterEach(() => agent.close());

    it('are reused by one consumer and never shared with another, or with discovery', async () => {
      const consumers = ['ada', 'bob', 'ada', 'bob', 'ada'];
      const turns = await Promise.all(
        consumers.map((consumerId) => agent.call('echo', { message: 'hi' }, { consumerId })),
      );
      turns.push(await agent.call('echo', { message: 'hi' }, { consumerId: 'bob' }));
      const sessions = turns.map(
        ({ taskId }) =>
          sent('tools/call').find(({ headers }) => headers['legate-task-id'] === taskId)?.session,
      );
      const [ada, bob] = sessions;
      expect(sessions).to.eql([ada, bob, ada, bob, ada, bob]);
      expect(new Set([ada, bob, sent('tools/list')[0]?.session]).size).to.equal(3);
      expect(sent('initialize')).to.have.length(3);
      expect(
        host.requests.filter(({ headers }) => headers['x-api-key'] !== 'provider-secret'),
      ).to.eql([]);
    });

    it('are opened again when the server has forgotten them', async () => {
      await agent.call('echo', { message: 'one' });
      host.forgetSessions();
      const turns = await Promise.all(
        ['two', 'three'].map((message) => agent.call('echo', { message })),
      );
      expect(turns.map(({ text }) => text)).to.eql(['Echo: two', 'Echo: three']);
    });

    it('give each of one consumer’s simultaneous questions to its own task', async () => {
      const asked = await Promise.all([1, 2].map(() => agent.call('trigger-elicitation-request')));
      const done = await Promise.all(
        asked.map(({ taskId }) => agent.send({ taskId, parts: [{ text: taskId }] })),
      );
      for (const { taskId, text } of done) expect(text).to.include(`Name: ${taskId}`);
    });
  });

  it('says so when an address is no MCP server, without showing the address', async () => {
    const site = await listen((_request, response) => void response.end('<html>'));
    const error = await failure(
      connected({ servers: [{ name: 's', transport: 'http', url: site.url }] }),
    );
    await site.close();
    expect(error.message).to.equal('The MCP server wrote output that is not JSON-RPC.');
  });
});
