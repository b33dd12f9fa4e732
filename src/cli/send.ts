import type { Command } from 'commander';
import { isInterrupted, stateInWords, TaskState, type StreamResponse } from '../a2a/model.js';
import type { LegateClient } from '../client/client.js';
import { route } from '../client/transport.js';
import { examples, list, repeated } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError, EXIT, usageError } from './exit.js';
import { composeMessage, type MessageOptions } from './message.js';
import { note, print, toJson } from './output.js';
import { Transcript } from './transcript.js';

interface SendOptions extends ConnectionOptions, MessageOptions {
  any?: boolean;
  scopes?: string[];
  budget?: string;
  classification?: string;
  parent?: string;
  idempotencyKey?: string;
  save?: string;
  detach?: boolean;
}

export function register(program: Command): void {
  clientCommand(program, 'send [agent] [text...]')
    .usage('[options] <agent> [text...]')
    .summary('send an agent a message and stream its answer')
    .description(
      'Send an agent a message; "-" reads the text from standard input. The answer streams to ' +
        'standard output, and progress to standard error. --json prints one A2A event a line.',
    )
    .option('--data <json>', 'add a data part, given as JSON or @file (repeatable)', repeated)
    .option('--file <path>', 'add a file part (repeatable)', repeated)
    .option('--skill <id>', 'the skill to use')
    .option('--any', 'name no agent, and let the gateway pick one that has the --skill')
    .option('--task <id>', 'answer a task that waits for input')
    .option('--context <id>', 'start the task in this conversation')
    .option('--scopes <list>', 'the scopes to give the task', list)
    .option('--budget <amount>', 'the most that the task and its delegates may cost: "2.50 EUR"')
    .option('--classification <level>', 'how sensitive the task’s data is')
    .option('--parent <id>', 'delegate from a task that you are working on')
    .option('--idempotency-key <key>', 'make a repeat of this command return the same task')
    .option('--save <folder>', 'keep the files in the answer here')
    .option('--detach', 'print the task’s id and do not wait')
    .addHelpText(
      'after',
      examples(
        'legate send translator "Good morning"',
        'legate send translator --task <id> "French, please"',
        `legate send --any --skill convert --data '{"from": "EUR", "amount": 12}'`,
        'legate send reviewer --file report.pdf --scopes execute:task --save out',
      ),
    )
    .action(send);
}

async function send(agent: string | undefined, text: string[], options: SendOptions) {
  if (options.any && !options.skill && !options.task) throw usageError('--any needs --skill.');
  if (!options.any && !agent) throw usageError('Name an agent; "legate agents list" shows them.');
  if (options.scopes?.length === 0) throw usageError('--scopes needs at least one scope.');
  const words = options.any && agent ? [agent, ...text] : text;
  const path = options.any || !agent ? '/a2a' : route`/agents/${agent}/`;
  const message = await composeMessage(words, options);
  const { Conversation } = await import('./conversation.js');
  const client = connect(options);
  const conversation = new Conversation(client, path, headersOf(options));
  const transcript = new Transcript({ saveFolder: options.save });

  if (options.detach) {
    const answer = await conversation.start({ message });
    if (options.json) return print(toJson(answer, 0));
    if ('task' in answer) return print(answer.task.id);
    transcript.add(answer);
    return transcript.endLine();
  }

  if (options.task) transcript.skip(await conversation.getTask(options.task));
  let task: { id: string; state: TaskState } | undefined;
  try {
    for await (const event of conversation.send({ message })) {
      if (!task && 'task' in event && !options.json) {
        note(`Task ${event.task.id} in context ${event.task.contextId}`);
      }
      task = taskOf(event) ?? task;
      if (options.json) print(toJson(event, 0));
      else transcript.add(event);
    }
  } finally {
    transcript.endLine();
  }

  if (!task || task.state === TaskState.completed) return;
  if (!isInterrupted(task.state)) {
    const verb = task.state === TaskState.failed ? 'has' : 'was';
    throw new CommandError(`The task ${verb} ${stateInWords(task.state)}.`);
  }
  const { id, state } = task;
  if (state === TaskState.authRequired && (await awaitsApproval(client, id))) {
    note(
      `The task waits for approval, and then goes on by itself. To see it: legate tasks show ${id}`,
    );
  } else {
    const target = options.any ? '--any' : agent;
    note(
      `The task waits (${stateInWords(state)}). To answer: legate send ${target} --task ${id} …`,
    );
  }
  throw new CommandError('', EXIT.interrupted);
}

/** A2A has one state for this and for an agent's own demand for authorization. */
async function awaitsApproval(client: LegateClient, taskId: string): Promise<boolean> {
  const task = await client.tasks.get(taskId).catch(() => undefined);
  return task?.awaitingApproval === true;
}

function headersOf(options: SendOptions): Record<string, string> {
  const { scopes, budget, classification, parent, idempotencyKey } = options;
  return {
    ...(scopes && { 'legate-scopes': scopes.join(' ') }),
    ...(budget !== undefined && { 'legate-budget': budget }),
    ...(classification !== undefined && { 'legate-classification': classification }),
    ...(parent !== undefined && { 'legate-parent-task': parent }),
    ...(idempotencyKey !== undefined && { 'idempotency-key': idempotencyKey }),
  };
}

function taskOf(event: StreamResponse) {
  if ('task' in event) return { id: event.task.id, state: event.task.status.state };
  if (!('statusUpdate' in event)) return undefined;
  return { id: event.statusUpdate.taskId, state: event.statusUpdate.status.state };
}
