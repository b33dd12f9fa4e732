import { setImmediate } from 'node:timers/promises';
import * as v1 from '@a2a-js/sdk';
import { TaskNotCancelableError } from '@a2a-js/sdk/errors';
import * as v1Server from '@a2a-js/sdk/server';
import * as v1Express from '@a2a-js/sdk/server/express';
import * as v02Server from 'a2a-sdk-0.2/server';
import type { AgentExecutor as LegacyExecutor } from 'a2a-sdk-0.3/server';
import express, { type RequestHandler } from 'express';
import { codecFor } from '../../src/a2a/codec.js';
import { isFinal, isInterrupted } from '../../src/a2a/model.js';
import type { Message, StreamResponse, Task } from '../../src/a2a/model.js';
import type { TurnOptions } from './agents-script.js';

// The SDK prints a stack for errors that it answers properly, and that tests provoke on purpose.
const printError = console.error;
console.error = (...args) => {
  if (!/^(Pre-stream error|Unhandled error in JSON-RPC)/.test(String(args[0]))) printError(...args);
};

export interface SdkOptions {
  /** The card by which the SDK decides what it supports. */
  card: Record<string, unknown>;
  binding: 'JSONRPC' | 'HTTP+JSON';
  refuseCancel: boolean;
  execute(turn: Omit<TurnOptions, 'headers' | 'gates'>): Promise<void>;
  cancel(taskId: string): void;
}

/** Each gives the A2A endpoint of an agent that runs on that version of the official SDK. */
export const SDKS = { '1.0': onSdk1, '0.3': onSdk03, '0.2': onSdk02 };

function onSdk1(options: SdkOptions): RequestHandler {
  const executor: v1Server.AgentExecutor = {
    execute: ({ userMessage, taskId, contextId, task }, bus) =>
      options.execute({
        message: v1.Message.toJSON(userMessage) as Message,
        task: task && (v1.Task.toJSON(task) as Task),
        taskId,
        contextId,
        publish(event) {
          const { payload } = v1.StreamResponse.fromJSON(event);
          bus.publish({ kind: payload?.$case, data: payload?.value } as never);
        },
      }),
    cancelTask: async (taskId) => options.cancel(taskId),
  };
  const requestHandler = new v1Server.DefaultRequestHandler(
    v1.AgentCard.fromJSON(options.card),
    new v1Server.InMemoryTaskStore(),
    executor,
  );
  if (options.refuseCancel) {
    requestHandler.cancelTask = () => Promise.reject(new TaskNotCancelableError());
  }
  const serve = options.binding === 'JSONRPC' ? v1Express.jsonRpcHandler : v1Express.restHandler;
  return serve({ requestHandler, userBuilder: v1Express.UserBuilder.noAuthentication });
}

async function onSdk03(options: SdkOptions): Promise<RequestHandler> {
  // Mocha may `require` this file, and this SDK's CommonJS bundles each have their own error class,
  // which turns every error into an internal one.
  const v03Server = await import('a2a-sdk-0.3/server');
  const v03Express = await import('a2a-sdk-0.3/server/express');
  const requestHandler = new v03Server.DefaultRequestHandler(
    options.card as never,
    new v03Server.InMemoryTaskStore(),
    legacyExecutor(options),
  );
  if (options.refuseCancel) {
    requestHandler.cancelTask = ({ id }) =>
      Promise.reject(v03Server.A2AError.taskNotCancelable(id));
  }
  const serve = options.binding === 'JSONRPC' ? v03Express.jsonRpcHandler : v03Express.restHandler;
  return serve({ requestHandler, userBuilder: v03Express.UserBuilder.noAuthentication });
}

function onSdk02(options: SdkOptions): RequestHandler {
  const handler = new v02Server.DefaultRequestHandler(
    options.card as never,
    new v02Server.InMemoryTaskStore(),
    legacyExecutor(options) as never,
  );
  if (options.refuseCancel) {
    handler.cancelTask = ({ id }) => Promise.reject(v02Server.A2AError.taskNotCancelable(id));
  }
  const router = express.Router();
  new v02Server.A2AExpressApp(handler).setupRoutes(router as never);
  return router;
}

function legacyExecutor(options: SdkOptions): LegacyExecutor {
  const codec = codecFor('0.3');
  return {
    execute: ({ userMessage, taskId, contextId, task }, bus) =>
      options.execute({
        message: (codec.readEvent(userMessage) as { message: Message }).message,
        task: task && codec.readTask(task),
        taskId,
        contextId,
        publish(event) {
          const last = endsTurn(event);
          bus.publish(structuredClone(codec.writeEvent(event, last)) as never);
          if (last) bus.finished();
        },
      }),
    async cancelTask(taskId) {
      options.cancel(taskId);
      // The 0.2 SDK answers from its store, without waiting for the update to reach it.
      await setImmediate();
    },
  };
}

function endsTurn(event: StreamResponse): boolean {
  if (!('statusUpdate' in event)) return 'message' in event;
  const { state } = event.statusUpdate.status;
  return isFinal(state) || isInterrupted(state);
}
