import { randomUUID } from 'node:crypto';
import { SendMessageRequest } from '@a2a-js/sdk';
import { expect } from 'chai';
import { DpopKey } from '../../src/client/index.js';
import {
  delegate,
  ExecutionSessionVerifier,
  requireSession,
  sessionOf,
  type Middleware,
  type Session,
} from '../../src/verifier/index.js';
import type { AgentOptions } from '../support/agents.js';
import { connect, request } from '../support/clients.js';
import { eventually } from '../support/gateway.js';
import { ok, refused, SESSIONS, Stage } from '../tokens/stage.js';
import { failureOf, listen } from './stage.js';

const PROVIDERS: (AgentOptions & { dpopRequired: boolean })[] = [
  { dpopRequired: false },
  { dpopRequired: true },
  { dpopRequired: true, dialect: '0.3', streaming: false },
  { dpopRequired: true, binding: 'HTTP+JSON', path: '/team/a' },
];

describe('the verifier against a real gateway', () => {
  const stage = Stage.shared();

  /** A stock agent behind the guard, with the sessions that were let in. */
  async function guarded({ dpopRequired, ...options }: (typeof PROVIDERS)[number]) {
    const sessions: Session[] = [];
    let guard: Middleware;
    const middleware: Middleware = (request, response, next) =>
      guard(request, response, () => {
        sessions.push(sessionOf(request));
        next();
      });
    const agent = await stage.gateway.agent(
      randomUUID(),
      { ...options, middleware },
      { executionAuth: { mode: 'platform_token', dpopRequired } },
    );
    const access = { gatewayUrl: stage.gateway.url, apiKey: agent.key };
    const verifier = new ExecutionSessionVerifier({ ...access, dpopRequired });
    guard = requireSession(verifier);
    const client = await stage.gateway.client(agent.id, stage.alice);
    return { ...agent, access, verifier, sessions, client };
  }
  const hold = () => request('hold', {}, { returnImmediately: true });
  const tokenIn = ({ headers }: { headers: { authorization?: string } }) =>
    headers.authorization?.split(' ')[1] ?? '';

  for (const options of PROVIDERS) {
    it(`admits each turn and a cancel, each by a token of its own: ${JSON.stringify(options)}`, async () => {
      const { client, sessions, provider } = await guarded(options);
      const { task: asked } = await client.send('ask');
      const { task: done } = await client.send(request('answer', { taskId: asked?.id }));
      expect(done?.status.state).to.equal('TASK_STATE_COMPLETED');
      expect(sessions[0]).to.include({ taskId: asked?.id, subject: stage.alice.id });

      const { task: held } = await client.send(hold());
      await client.cancel(held!.id);
      await eventually(async () => {
        const { cancelNotice } = await ok(stage.alice.api('GET', `/api/tasks/${held?.id}`));
        expect(cancelNotice).to.deep.equal({ status: 'delivered' });
      });
      expect(sessions.at(-1)?.scopes).to.deep.equal(['cancel:task']);
      expect(new Set(sessions.map(({ id }) => id)).size).to.equal(sessions.length);
      const scheme = options.dpopRequired ? 'DPoP' : 'Bearer';
      for (const { headers } of provider.requests) {
        expect(headers.authorization).to.match(new RegExp(`^${scheme} est_`));
      }
    });
  }

  it('refuses a brokered call that is sent again with its token and proof', async () => {
    const { client, provider } = await guarded({ dpopRequired: true });
    await client.send(hold());
    const { headers, body } = await provider.received('stream');
    const again = await fetch(provider.url, {
      method: 'POST',
      headers: { authorization: String(headers.authorization), dpop: String(headers.dpop) },
      body: JSON.stringify(body),
    });
    expect(again.status).to.equal(401);
    expect(again.headers.get('www-authenticate')).to.equal('DPoP error="invalid_token"');
    expect(provider.turns).to.have.length(1);
  });

  it('leaves a brokered task’s consumer no way around the gateway', async () => {
    const { client } = await guarded({ dpopRequired: false });
    const { task } = await client.send(hold());
    await refused(stage.alice.api('POST', SESSIONS, { taskId: task?.id, role: 'consumer' }), 403);
  });

  it('makes of a control token nothing but a cancel', async () => {
    const agent = await guarded({ dpopRequired: false });
    const { task } = await agent.client.send(hold());
    await agent.client.cancel(task!.id);
    const token = tokenIn(await agent.provider.received('cancel'));
    expect(await stage.isActive(token, {}, agent)).to.equal(true);
    expect(await failureOf(agent.verifier.verify(token))).to.include({
      code: 'insufficient_scope',
    });
    await refused(stage.exchange(token, {}, agent), 400, { error: 'unauthorized_client' });
    await refused(stage.gateway.as(token)('GET', `/api/tasks/${task?.id}`), 401);
    stage.aheadMs = 30_000;
    expect(await stage.isActive(token, {}, agent)).to.equal(false);
  });

  it('delegates with narrower scopes, and afterwards no token of the tree is active', async () => {
    const last = await guarded({ dpopRequired: false });
    const first: typeof last = await guarded({
      dpopRequired: false,
      async script(turn) {
        const [session] = first.sessions as [Session];
        const hired = { ...first.access, session, agentId: last.id, scopes: ['execute:task'] };
        await (await delegate(hired)).sendMessage(SendMessageRequest.fromJSON(request(turn.text)));
      },
    });
    const { task } = await first.client.send('hello');
    expect(task?.status.state).to.equal('TASK_STATE_COMPLETED');
    expect(last.sessions[0]).to.deep.include({
      scopes: ['execute:task'],
      actorChain: [
        { type: 'user', id: stage.alice.id },
        { type: 'agent', id: first.id },
      ],
    });
    for (const { verifier, provider } of [first, last]) {
      const error = await failureOf(verifier.verify(tokenIn(provider.requests[0]!)));
      expect(error).to.include({ code: 'invalid_token' });
    }
  });

  it('admits an official client that calls directly, for as long as the task lasts', async () => {
    const agent = await guarded({ dpopRequired: false });
    const taskId = await stage.assigned({ provider: agent });
    const direct = await connect(agent.provider.url, { key: (await stage.issue(taskId)).token });
    expect((await direct.send('hello')).task?.status.state).to.equal('TASK_STATE_COMPLETED');
    await ok(agent.api('POST', `/api/tasks/${taskId}/complete`));
    expect((await failureOf(direct.send('again'))).message).to.include('401');
  });

  it('checks a proof against the URL that callers see, behind a proxy', async () => {
    const [taskId, key] = await Promise.all([stage.assigned(), DpopKey.generate()]);
    const { token } = await stage.issue(taskId, { cnfJkt: key.thumbprint });
    const access = { gatewayUrl: stage.gateway.url, apiKey: stage.provider.key };
    const origin = 'https://example.com/notary/';
    const guard = requireSession(new ExecutionSessionVerifier(access), { origin });
    const server = stage.gateway.own(
      await listen((request, response) => guard(request, response, () => response.end())),
    );
    const statusFor = async (url: string) => {
      const dpop = await key.proof({ token, method: 'GET', url });
      const headers = { authorization: `DPoP ${token}`, dpop };
      return (await fetch(`${server.url}/rpc`, { headers })).status;
    };
    expect(await statusFor(`${origin}rpc`)).to.equal(200);
    expect(await statusFor(`${server.url}/rpc`)).to.equal(401);
  });

  it('checks a provider’s bound token for the consumer, too', async () => {
    const [taskId, key] = await Promise.all([stage.assigned(), DpopKey.generate()]);
    const fields = { role: 'provider', cnfJkt: key.thumbprint };
    const { token } = await stage.issue(taskId, fields, stage.provider);
    const access = { gatewayUrl: stage.gateway.url, apiKey: stage.alice.key };
    const verifier = new ExecutionSessionVerifier({ ...access, role: 'provider', taskId });
    const target = { method: 'POST', url: 'https://alice.example.com/status' };
    const dpop = { ...target, proof: await key.proof({ token, ...target }) };
    expect(await failureOf(verifier.verify(token))).to.include({ status: 401 });
    expect(await verifier.verify(token, { dpop })).to.include({ subject: stage.provider.id });
  });
});
