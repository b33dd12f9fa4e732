import { randomUUID } from 'node:crypto';
import { LegateClient } from '../client/client.js';
import type { Introspection } from '../client/resources.js';
import { startDemo, type Demo } from '../demo/demo.js';
import { Conversation } from './conversation.js';
import { CommandError } from './exit.js';
import { invocation } from './invocation.js';
import { print, printTable } from './output.js';
import { stopRequested } from './signals.js';
import { formatTree } from './task-tree.js';
import { Transcript } from './transcript.js';

const TEXT = 'Agents really need to hire other agents. They should never share the the keys.';

/** A token that an agent received, and what the gateway said of it at the time. */
interface Sighting {
  token: string;
  provider: LegateClient;
  during: Introspection;
}

export async function runTour(options: { once?: boolean; port?: number }): Promise<void> {
  const stop = stopRequested();
  const sightings: Sighting[] = [];
  let isWatching = true;
  const demo = await startDemo({
    port: options.port,
    async onToken(token, provider) {
      if (!isWatching) return;
      sightings.push({ token, provider, during: await provider.sessions.introspect({ token }) });
    },
  });
  try {
    print(`Legate is running at ${demo.url}, with four agents:`);
    print('editor (A2A 1.0) hires readability (A2A 1.0), which hires word-counter (A2A 0.3).');
    print('text-stats is a plain MCP server, which the gateway offers as an agent.');
    const taskId = await askEditor(demo);
    isWatching = false;

    const tree = await demo.user.tasks.tree(taskId);
    print('\n2. The task tree. The scopes narrow at each hop:\n');
    print(formatTree(tree));
    if (tree.status !== 'completed') throw new CommandError(`The task is ${tree.status}.`);
    await showTokens(sightings);
    if (options.once) return;
    await offerConsole(demo, taskId);
    suggestCommands(demo, taskId);
    await stop;
  } finally {
    await demo.close();
  }
}

async function askEditor({ user }: Demo): Promise<string> {
  print(`\n1. The user "author" asks editor to review:\n   "${TEXT}"\n`);
  const events = new Conversation(user, '/agents/editor/', {}).send({
    message: { messageId: randomUUID(), role: 'ROLE_USER', parts: [{ text: TEXT }] },
  });
  const transcript = new Transcript({});
  let taskId = '';
  for await (const event of events) {
    if ('task' in event) taskId = event.task.id;
    transcript.add(event);
  }
  return taskId;
}

async function showTokens(sightings: Sighting[]): Promise<void> {
  print('\n3. Each agent got a token, and nobody’s key. Each asked the gateway about its own:\n');
  const verdict = ({ active }: Introspection) => (active ? 'active' : 'inactive');
  const rows = [['AGENT', 'TOKEN', 'DURING THE TASK', 'AFTERWARDS']];
  let isAsPromised = sightings.length > 0;
  for (const { token, provider, during } of sightings) {
    const after = await provider.sessions.introspect({ token });
    const { id } = await provider.me();
    rows.push([id, `${token.slice(0, 12)}…`, verdict(during), verdict(after)]);
    isAsPromised &&= during.active && !after.active;
  }
  printTable(rows);
  if (!isAsPromised) throw new CommandError('A token did not go from active to inactive.');
}

async function offerConsole({ url, adminKey }: Demo, taskId: string): Promise<void> {
  const admin = new LegateClient({ url, apiKey: adminKey });
  const link = await admin.request<{ url: string }>('POST', '/api/browser-session/links', {
    body: { taskId },
  });
  print(`\n4. See that tree in the console. This link signs you in, once:\n\n  ${link.url}`);
}

function suggestCommands({ url, adminKey }: Demo, taskId: string): void {
  print('\nThe gateway stays up until Ctrl-C. Paste this into another terminal:\n');
  for (const line of [
    `export LEGATE_URL=${url} LEGATE_KEY=${adminKey}`,
    `legate() { ${invocation()} "$@"; }`,
    'legate agents list',
    'legate send editor "This is is a very short text."',
    'legate send word-counter "One two three." --scopes execute:task',
    'legate send text-stats "An MCP tool, called over A2A."',
    `legate tasks tree ${taskId}`,
    `curl -s ${url}/agents/text-stats/capabilities/count_words -H "Authorization: Bearer $LEGATE_KEY" -d '{"text":"And over REST."}'`,
    'legate mcp config',
    'legate console',
    `curl -s ${url}/agents/editor/.well-known/agent-card.json`,
  ]) {
    print(`  ${line}`);
  }
}
