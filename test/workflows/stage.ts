import { TaskState, type Part, type Task } from '../../src/a2a/model.js';
import type { Script } from '../support/agents.js';
import { request, type TestClient } from '../support/clients.js';
import type { Identity, TestGateway } from '../support/gateway.js';

export const BUILDER_SCOPES = ['execute:task', 'status:update', 'delegate:task', 'register:agent'];

export const sequence = (...agents: string[]) => ({
  sequential: agents.map((agent) => ({ agent })),
});
export const fanOut = (...agents: string[]) => ({ parallel: { agents } });

export function manifest(name: string, composition: object) {
  const metadata = { name, version: '1.0.0', description: 'A workflow of the tests.' };
  return { apiVersion: 'ossa/v0.5.0', kind: 'Workflow', metadata, composition };
}

/** Publishes a workflow, and gives a client of it. */
export async function publish(
  gateway: TestGateway,
  workflow: { id: string; composition: object; owner?: Identity; caller: Identity },
): Promise<TestClient> {
  await gateway.register({ manifest: manifest(workflow.id, workflow.composition) }, workflow.owner);
  return gateway.client(workflow.id, workflow.caller);
}

/** Answers with the text it was given and a word more. */
export const appends =
  (word: string): Script =>
  (turn) =>
    turn.artifact(`${turn.text} ${word}`);

/** As `appends`, once the gate named by the message's first word is open. */
export const holds: Script = async (turn) => {
  turn.working();
  await turn.gate(turn.text.split(' ')[0]);
  turn.artifact(`${turn.text} held`);
};

/** Asks until it is told something other than "later". */
export const asks =
  (question: string): Script =>
  (turn) =>
    turn.resumed && turn.text !== 'later' ? turn.artifact(turn.text) : turn.ask(question);

export async function run(
  client: TestClient,
  content: string | Part[],
  taskId?: string,
): Promise<Task> {
  return (await client.send(request(content, { taskId }))).task as Task;
}

export async function begin(client: TestClient, text: string): Promise<Task> {
  return (await client.send(request(text, {}, { returnImmediately: true }))).task as Task;
}

/** The parts of a completed task's result, or else its state and what its status says. */
export function outcome({ status, artifacts }: Task): Part[] | string {
  if (status.state === TaskState.completed) return artifacts?.flatMap(({ parts }) => parts) ?? [];
  return `${status.state}: ${status.message?.parts.map((part) => part.text).join('') ?? ''}`;
}

/** The agent and status of each child task, in the order of the agents' ids. */
export async function children(viewer: Identity, task: Task): Promise<string[]> {
  const { body } = await viewer.api('GET', `/api/tasks/${task.id}/tree`);
  return (body.children as { agentId: string; status: string }[])
    .map(({ agentId, status }) => `${agentId} ${status}`)
    .sort();
}

export function refusal(pending: Promise<unknown>): Promise<string> {
  return pending.then(
    () => 'It was not refused.',
    (error: Error) => error.message,
  );
}
