// The stateless alternative: the SDK's server and client back to back, in memory, with no authentication.
import { AgentCard } from '@a2a-js/sdk';
import { ClientFactory } from '@a2a-js/sdk/client';
import { DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { jsonRpcHandler, UserBuilder } from '@a2a-js/sdk/server/express';
import express from 'express';

const client = await new ClientFactory().createFromUrl(process.env.PROVIDER_URL);
const card = AgentCard.fromJSON(await (await fetch(process.env.PROVIDER_URL)).json());

const executor = {
  async execute({ userMessage, taskId, contextId }, bus) {
    const request = { message: { ...userMessage, taskId: '', contextId: '' } };
    // A plain send is the SDK client's cheaper call, so it streams only where there are chunks.
    if (!userMessage.parts[0].content.value.startsWith('chunks')) {
      bus.publish({
        kind: 'task',
        data: { ...(await client.sendMessage(request)), id: taskId, contextId },
      });
    } else {
      for await (const { payload } of client.sendMessageStream(request)) {
        const ids = payload.$case === 'task' ? { id: taskId, contextId } : { taskId, contextId };
        bus.publish({ kind: payload.$case, data: { ...payload.value, ...ids } });
      }
    }
    bus.finished();
  },
  async cancelTask() {},
};

const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), executor);
express()
  .disable('etag')
  .disable('x-powered-by')
  .use(jsonRpcHandler({ requestHandler, userBuilder: UserBuilder.noAuthentication }))
  .listen(Number(process.env.PORT), '127.0.0.1');
