import { randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { AgentCard, Task, TaskStatusUpdateEvent } from '@a2a-js/sdk';
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { jsonRpcHandler, restHandler } from '@a2a-js/sdk/server/express';
import { expect } from 'chai';
import express from 'express';
import {
  ExecutionSessionVerifier,
  requireSession,
  sessionOf,
  userBuilder,
} from '../../src/verifier/index.js';
import { listen, startLenientGateway, type LenientGateway } from './stage.js';

interface Call {
  version?: string;
  method?: string;
  path?: string;
  body?: unknown;
  headers?: Record<string, string>;
}

const rpc = (version: string, method: string, params: object): Call => ({
  version,
  body: { jsonrpc: '2.0', id: 1, method, params },
});
const rest = (method: string, path: string, body?: object): Call => ({
  version: path.startsWith('/v1') ? '0.3' : '1.0',
  method,
  path: `/rest${path}`,
  body,
});
const message = (fields: object = {}) => ({
  message: { messageId: randomUUID(), role: 'ROLE_USER', parts: [{ text: 'hi' }], ...fields },
});
const legacyMessage = (fields: object) =>
  message({ kind: 'message', role: 'user', parts: [{ kind: 'text', text: 'hi' }], ...fields });

const CANCELS: Record<string, (id: string) => Call> = {
  CancelTask: (id) => rpc('1.0', 'CancelTask', { id }),
  'tasks/cancel': (id) => rpc('0.3', 'tasks/cancel', { id }),
  'POST /tasks/{id}:cancel': (id) => rest('POST', `/tasks/${id}:cancel`),
  'POST /v1/tasks/{id}:cancel': (id) => rest('POST', `/v1/tasks/${id}:cancel`, {}),
};
const OTHER_CALLS: Record<string, (id: string) => Call> = {
  GetTask: (id) => rpc('1.0', 'GetTask', { id }),
  'tasks/get': (id) => rpc('0.3', 'tasks/get', { id }),
  SendMessage: (taskId) => rpc('1.0', 'SendMessage', message({ taskId })),
  'message/send': (taskId) => rpc('0.3', 'message/send', legacyMessage({ taskId })),
  GetTaskPushNotificationConfig: (taskId) =>
    rpc('1.0', 'GetTaskPushNotificationConfig', { taskId, id: 'config' }),
  'tasks/pushNotificationConfig/list': (id) =>
    rpc('0.3', 'tasks/pushNotificationConfig/list', { id }),
  'GET /tasks/{id}': (id) => rest('GET', `/tasks/${id}?historyLength=1`),
  'GET /TASKS/{id}/': (id) => rest('GET', `/TASKS/${id}/`),
  'POST /message:send': (taskId) => rest('POST', '/message:send', message({ taskId })),
};

describe('requireSession in front of a stock SDK agent', () => {
  let gateway: LenientGateway;
  let agent: Awaited<ReturnType<typeof listen>>;
  const refusals: string[] = [];

  before(async () => {
    gateway = await startLenientGateway();
    const card = AgentCard.fromJSON({
      capabilities: { pushNotifications: true },
      supportedInterfaces: ['JSONRPC', 'HTTP+JSON'].flatMap((protocolBinding) =>
        ['1.0', '0.3'].map((protocolVersion) => ({ protocolBinding, protocolVersion })),
      ),
    });
    const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), {
      async execute(context, events) {
        const { taskId: id, contextId } = context;
        const status = { state: 'TASK_STATE_INPUT_REQUIRED' };
        const metadata = {
          session: sessionOf(context).taskId,
          user: context.context.user?.userName,
        };
        events.publish(AgentEvent.task(Task.fromJSON({ id, contextId, status, metadata })));
        const update = TaskStatusUpdateEvent.fromJSON({ taskId: id, contextId, status });
        events.publish(AgentEvent.statusUpdate(update));
      },
      async cancelTask(taskId, events) {
        const update = { taskId, status: { state: 'TASK_STATE_CANCELED' } };
        events.publish(AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON(update)));
      },
    });
    const guard = requireSession(new ExecutionSessionVerifier(gateway.access), {
      maxBodyBytes: 2_000_000,
      onRefusal: ({ code }) => refusals.push(code),
    });
    const options = { requestHandler, userBuilder, legacyCompat: { enabled: true } };
    const app = express();
    app.use('/rpc', guard, jsonRpcHandler(options));
    app.use('/rest', guard, restHandler(options));
    agent = await listen(app);
  });
  after(() => Promise.all([agent.close(), gateway.close()]));

  async function call(token: string | undefined, request: Call) {
    const { version = '1.0', method = 'POST', path = '/rpc', body } = request;
    const response = await fetch(agent.url + path, {
      method,
      body: typeof body === 'string' ? body : JSON.stringify(body),
      headers: {
        'a2a-version': version,
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...request.headers,
      },
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, text, body: JSON.parse(text) };
  }
  const start = async (fields?: object) =>
    (await call(gateway.issue(), rpc('1.0', 'SendMessage', message(fields)))).body.result.task;
  const controlToken = (providerTaskId?: string) =>
    gateway.issue({ scopes: ['cancel:task'], providerTaskId });

  it('gives the executor the session, and names the consumer as the user', async () => {
    expect((await start()).metadata).to.deep.equal({ session: 'task', user: 'alice' });
  });

  it('keeps one consumer’s tasks from another', async () => {
    const { id } = await start();
    const { body } = await call(gateway.issue({ subject: 'bob' }), rpc('1.0', 'GetTask', { id }));
    expect(body.error.code).to.equal(-32001);
  });

  it('challenges a request that has no token, and reports the refusal', async () => {
    const { status, headers } = await call(undefined, rpc('1.0', 'SendMessage', message()));
    expect([status, headers.get('www-authenticate')]).to.deep.equal([401, 'Bearer, DPoP']);
    expect(refusals.at(-1)).to.equal('missing_token');
  });

  it('refuses a Legate-Task-Id that disagrees with the token', async () => {
    const send = (id: string) =>
      call(gateway.issue(), {
        ...rpc('1.0', 'SendMessage', message()),
        headers: { 'legate-task-id': id },
      });
    expect([(await send('task')).status, (await send('other')).status]).to.deep.equal([200, 403]);
  });

  it('takes a body past the SDK’s limit, and names its own', async () => {
    expect(await start({ parts: [{ text: 'x'.repeat(1_000_000) }] })).to.have.property('id');
    const huge = rpc('1.0', 'SendMessage', message({ parts: [{ text: 'x'.repeat(2_000_000) }] }));
    const { status, text } = await call(gateway.issue(), huge);
    expect(status).to.equal(413);
    expect(text).to.include('2000000');
  });

  it('checks the token before it reads the body', async () => {
    expect((await call('est_unknown', { body: '{' })).status).to.equal(401);
    expect((await call(gateway.issue(), { body: '{' })).status).to.equal(400);
  });

  it('forwards a DPoP proof with the method and the whole URL, less its query', async () => {
    const token = gateway.issue({ cnfJkt: 'key' });
    const headers = { authorization: `DPoP ${token}`, dpop: 'a.b.c' };
    expect((await call(token, { ...rest('GET', '/tasks?pageSize=1'), headers })).status).to.equal(
      200,
    );
    const dpop = { proof: 'a.b.c', method: 'GET', url: `${agent.url}/rest/tasks` };
    expect(gateway.requests.at(-1)).to.deep.include({ dpop });
    const asBearer = await call(token, { ...rest('GET', '/tasks'), headers: { dpop: 'a.b.c' } });
    expect(asBearer.status).to.equal(401);
  });

  for (const [name, cancel] of Object.entries(CANCELS)) {
    it(`lets a control token ${name} its own task and no other`, async () => {
      const [own, other] = await Promise.all([start(), start()]);
      expect((await call(controlToken(own.id), cancel(other.id))).status).to.equal(403);
      expect((await call(controlToken(), cancel(own.id))).status).to.equal(403);
      expect((await call(controlToken(own.id), cancel(own.id))).text).to.match(/cancell?ed/i);
    });
  }

  for (const [name, operation] of Object.entries(OTHER_CALLS)) {
    it(`allows ${name} only to an ordinary token of that task`, async () => {
      const [own, other] = await Promise.all([start(), start()]);
      const token = gateway.issue({ providerTaskId: own.id });
      expect((await call(controlToken(own.id), operation(own.id))).status).to.equal(403);
      expect((await call(token, operation(other.id))).body.code).to.equal('wrong_task');
      expect((await call(token, operation(own.id))).status).to.be.oneOf([200, 201]);
    });
  }

  it('lets a token of one task neither start, list nor follow others', async () => {
    const token = gateway.issue({ providerTaskId: 'own' });
    const calls = [
      rpc('1.0', 'SendStreamingMessage', message()),
      rpc('1.0', 'SendMessage', message({ taskId: 'own', task_id: 'other' })),
      rpc('1.0', 'ListTasks', {}),
      rpc('1.0', 'SubscribeToTask', { id: 'other' }),
      rpc('0.3', 'tasks/resubscribe', { id: 'other' }),
      rpc('1.0', 'DeleteTaskPushNotificationConfig', { id: 'own', taskId: 'other' }),
      rest('GET', '/tasks'),
      rest('POST', '/tasks/other:subscribe'),
      rest('DELETE', '/tasks/other/pushNotificationConfigs/own'),
      { body: [rpc('1.0', 'GetTask', { id: 'other' }).body] },
      { body: JSON.stringify(JSON.stringify(rpc('1.0', 'GetTask', { id: 'other' }).body)) },
    ];
    for (const request of calls) {
      expect((await call(token, request)).body.code, JSON.stringify(request)).to.equal(
        'wrong_task',
      );
    }
  });

  it('refuses a control token whose request is a cancel in one binding only', async () => {
    const cancel = rpc('1.0', 'CancelTask', { id: 'own' }).body as object;
    const send = rest('POST', '/message:send', { ...cancel, ...message({ taskId: 'own' }) });
    expect((await call(controlToken('own'), send)).status).to.equal(403);
  });

  it('refuses a path that a router could read in another way', async () => {
    const headers = { authorization: `Bearer ${gateway.issue({ providerTaskId: 'own' })}` };
    const status = await new Promise((resolve, reject) => {
      httpRequest(agent.url, { path: '/rest/tasks/other#/x', headers }, (response) =>
        resolve(response.resume().statusCode),
      )
        .on('error', reject)
        .end();
    });
    expect(status).to.equal(400);
  });
});
