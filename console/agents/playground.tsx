import { useEffect, useMemo, useState } from 'preact/hooks';
import { isFinal, type Message, type Part, type Task } from '../../src/a2a/model.js';
import { AgentEndpoint } from '../api/a2a.js';
import { path, post } from '../api/http.js';
import type { Agent } from '../api/resources.js';
import { useAction } from '../state/action.js';
import { href } from '../state/router.js';
import { session } from '../state/session.js';
import { Conversation } from '../tasks/conversation.js';
import { StateBadge } from '../tasks/state.js';
import { Empty, ErrorNotice } from '../ui/feedback.js';
import { Checkbox, Form, Select } from '../ui/form.js';
import { Panel } from '../ui/layout.js';
import { Json } from '../ui/values.js';
import { follow, isAsking } from './call.js';

export function Playground({ agent }: { agent: Agent }) {
  if (agent.brokered) return <Calls agent={agent} />;
  return (
    <div class="panel">
      <Empty title="This agent has no address">
        <p>It takes direct tasks only, so the gateway cannot carry a message to it.</p>
      </Empty>
    </div>
  );
}

function Calls({ agent }: { agent: Agent }) {
  const [tasks, setTasks] = useState<Task[]>([]);
  const [draft, setDraft] = useState('');
  const [skillId, setSkillId] = useState(agent.protocol === 'a2a' ? '' : agent.skills[0]?.id);
  const [isJson, setJson] = useState(agent.protocol !== 'a2a');
  const { run, isBusy, error } = useAction();
  const leaving = useMemo(() => new AbortController(), []);
  useEffect(() => () => leaving.abort(), [leaving]);
  const endpoint = new AgentEndpoint(agent.id, leaving.signal);
  const last = tasks.at(-1);
  const asking = last && isAsking(last) ? last : undefined;
  const skill = agent.skills.find(({ id }) => id === skillId);

  // The form moves down as the call grows. It is followed only while the user is in it.
  useEffect(() => {
    document.querySelector('form:has(#draft):focus-within')?.scrollIntoView({ block: 'nearest' });
  }, [tasks.length, last?.status.state]);

  async function send() {
    const message: Message = {
      messageId: crypto.getRandomValues(new BigUint64Array(2)).join('-'),
      role: 'ROLE_USER',
      parts: [isJson ? dataPart(draft) : { text: draft }],
      contextId: last?.contextId || undefined,
      taskId: asking?.id,
      metadata: skillId && !asking ? { skillId } : undefined,
    };
    const earlier = asking ? tasks.slice(0, -1) : tasks;
    let isAccepted = false;
    for await (const task of follow(endpoint, message)) {
      if (!isAccepted) setDraft('');
      isAccepted = true;
      setTasks([...earlier, task]);
    }
  }

  async function stop(id: string) {
    await post(path`api/tasks/${id}/cancel`);
    const stopped = await endpoint.getTask(id);
    setTasks((known) => known.map((task) => (task.id === id ? stopped : task)));
  }

  return (
    <div class="split">
      <div class="stack">
        <div class="stack" role="log" aria-label="Calls" hidden={tasks.length === 0}>
          {tasks.map((task, position) => (
            <Call
              key={position}
              title={`Call ${position + 1}`}
              agentId={agent.id}
              task={task}
              onStop={() => stop(task.id)}
            />
          ))}
        </div>
        <Form class="panel panel-body" onSubmit={() => run(send)}>
          <div class="field">
            <label for="draft">{asking ? 'Your answer' : 'Message'}</label>
            <textarea
              id="draft"
              class={isJson ? 'mono' : undefined}
              rows={3}
              required
              value={draft}
              placeholder={isJson ? outlineOf(skill?.inputSchema) : skill?.examples?.[0]}
              onInput={(event) => setDraft(event.currentTarget.value)}
              onKeyDown={sendOnEnter}
            />
          </div>
          <ErrorNotice error={error} />
          <div class="actions">
            <p class="hint">Enter sends. Shift and Enter starts a line.</p>
            <button class="primary" aria-busy={isBusy}>
              {asking ? 'Answer' : 'Send'}
            </button>
          </div>
        </Form>
      </div>
      <Panel title="Options">
        <Select
          label="Skill"
          value={skillId}
          options={[
            ['', 'The agent decides'],
            ...agent.skills.map(({ id, name }): [string, string] => [id, name]),
          ]}
          hint={skill?.description}
          onChange={setSkillId}
        />
        <Checkbox label="Send as JSON data" checked={isJson} onChange={setJson} />
        {skill?.inputSchema && (
          <details open>
            <summary>Input schema</summary>
            <Json value={skill.inputSchema} />
          </details>
        )}
        <p class="hint">
          A call from here is a real task in your name, and is priced like any other.
        </p>
      </Panel>
    </div>
  );
}

function Call(props: { title: string; agentId: string; task: Task; onStop: () => Promise<void> }) {
  const { task } = props;
  const { run, isBusy, error } = useAction();
  const aside = (
    <>
      <StateBadge task={task.status} />
      {task.id && (
        <a class="button" href={href(['tasks', task.id])}>
          Timeline
        </a>
      )}
      {!isFinal(task.status.state) && (
        <button class="danger" aria-busy={isBusy} onClick={() => run(props.onStop)}>
          Stop
        </button>
      )}
    </>
  );
  return (
    <Panel title={props.title} aside={aside}>
      <Conversation
        consumerId={session.value?.me?.id ?? ''}
        agentId={props.agentId}
        history={task.history ?? []}
        statusMessage={task.status.message}
        artifacts={task.artifacts ?? []}
      />
      <ErrorNotice error={error} />
    </Panel>
  );
}

function sendOnEnter(event: KeyboardEvent): void {
  if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  (event.target as HTMLTextAreaElement).form?.requestSubmit();
}

/** The fields that a skill needs, as a hint of what to type. */
function outlineOf({ required }: { required?: unknown } = {}): string {
  const names: unknown[] = Array.isArray(required) ? required : [];
  return `{ ${names.map((name) => `${JSON.stringify(name)}: …`).join(', ')} }`;
}

function dataPart(text: string): Part {
  try {
    return { data: JSON.parse(text) };
  } catch (cause) {
    throw new Error(`The message is not JSON. ${(cause as Error).message}`, { cause });
  }
}
