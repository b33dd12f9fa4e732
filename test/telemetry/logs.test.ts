import { expect } from 'chai';
import { pino } from 'pino';
import { createLogger } from '../../src/telemetry/logger.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
const LEVELS = pino.levels.values;

describe('logs', () => {
  let gateway: TestGateway;
  let user: Identity;
  let echo: PublishedAgent;
  const lines = (match: Record<string, unknown>) =>
    gateway.logs
      .map((line) => JSON.parse(line) as Record<string, unknown>)
      .filter((line) => Object.entries(match).every(([name, value]) => line[name] === value));

  before(async () => {
    gateway = await TestGateway.start();
    user = await gateway.user();
    echo = await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });
  });
  after(() => gateway.close());

  it('has one info line for a task, with its task and trace ids', async () => {
    const headers = { traceparent: `00-${TRACE_ID}-b7ad6b7169203331-01` };
    const { task } = await (await gateway.client('echo', user, { headers })).send('hello');
    const [line, ...more] = lines({ taskId: task?.id, level: LEVELS.info });
    expect(more).to.eql([]);
    expect(line).to.include({
      msg: 'task ended',
      traceId: TRACE_ID,
      agentId: 'echo',
      consumerId: user.id,
      outcome: 'completed',
    });
  });

  it('has a caller’s mistake at debug, and a provider’s fault at warn', async () => {
    await user.api('GET', '/api/tasks/missing');
    const { provider } = await gateway.agent('gone');
    await provider.close();
    await (await gateway.client('gone', user)).send('hello').catch(() => {});
    await eventually(() => {
      expect(lines({ route: '/api/tasks/{id}', status: 404 })[0]).to.include({
        level: LEVELS.debug,
      });
      expect(lines({ msg: 'request failed', fault: 'provider' })[0]).to.include({
        level: LEVELS.warn,
      });
    });
  });

  it('has no key, token, query string or message text', async () => {
    await (await gateway.client('echo', user)).send('a-private-sentence');
    await user.api('GET', '/api/agents?q=a-private-query');
    await user.api('GET', '/a-private-path');
    await eventually(() => expect(lines({ route: '(other)' })).to.have.length(1));
    const token = String(echo.provider.turns.at(-1)?.headers.authorization).slice('Bearer '.length);
    expect(token).to.match(/^est_/);
    for (const secret of ['a-private', token, user.key, echo.key, gateway.admin.key]) {
      expect(gateway.logs.join('')).not.to.include(secret);
    }
  });

  it('keeps an error’s causes and drops what a library hung on it', () => {
    let logged = '';
    const logger = createLogger({ logger: pino({}, { write: (line) => (logged += line) }) });
    const cause = Object.assign(new Error('WRONGPASS'), { command: { args: ['a-password'] } });
    logger.warn(
      { err: Object.assign(new Error('outer', { cause }), { body: 'a-password' }) },
      'failed',
    );
    expect(JSON.parse(logged).err.cause.message).to.equal('WRONGPASS');
    expect(logged).not.to.include('a-password');
  });
});
