import { A2A_HEADERS } from '../api/a2a.js';
import { path, request } from '../api/http.js';
import type { Agent } from '../api/resources.js';
import { useGet, useResource } from '../state/resource.js';
import { href } from '../state/router.js';
import { isAdmin } from '../state/session.js';
import { Confirm } from '../ui/dialog.js';
import { Loaded, Notice } from '../ui/feedback.js';
import { PageHeader, Panel, Tabs } from '../ui/layout.js';
import { RichText, type TextFormat } from '../ui/rich-text.js';
import { Copyable, Json, OutsideLink } from '../ui/values.js';
import { Health } from './labels.js';
import { Overview } from './overview.js';
import { Playground } from './playground.js';

const VIEWS = [
  { name: 'overview', label: 'Overview', View: Overview },
  { name: 'playground', label: 'Playground', View: Playground },
  { name: 'manual', label: 'Manual', View: Manual },
  { name: 'card', label: 'Card', View: Card },
] as const;

export function AgentPage({ id, view }: { id: string; view?: string }) {
  const resource = useGet<Agent>(path`api/agents/${id}`, { everyMs: 10_000 });
  const current = VIEWS.find(({ name }) => name === view) ?? VIEWS[0];
  const tabs = VIEWS.map(({ name, label }) => ({
    label,
    href: href(['agents', id, name]),
    isCurrent: name === current.name,
  }));
  return (
    <Loaded resource={resource}>
      {(agent) => (
        <>
          <PageHeader
            title={agent.name}
            trail={[{ label: 'Agents', href: href(['agents']) }]}
            badge={<Health agent={agent} />}
            lead={agent.description}
          >
            <Management agent={agent} />
          </PageHeader>
          <Notices agent={agent} />
          <Tabs label="Agent" tabs={tabs} />
          <current.View agent={agent} />
        </>
      )}
    </Loaded>
  );
}

function Notices({ agent: { statusMessage, review } }: { agent: Agent }) {
  return (
    <>
      {statusMessage && <Notice tone="wait">{statusMessage}</Notice>}
      {review && (
        <Notice tone="wait">
          Its {review.kind} {review.state === 'pending' ? 'awaits review' : 'was rejected'}.{' '}
          {review.reason}
        </Notice>
      )}
    </>
  );
}

function Management({ agent }: { agent: Agent }) {
  const route = path`api/agents/${agent.id}`;
  const setDisabled = (disabled: boolean) => () => request('PATCH', route, { body: { disabled } });
  const remove = async () => {
    await request('DELETE', route);
    location.hash = href(['agents']);
  };
  const switchOff = agent.disabled ? (
    <Confirm
      label="Enable"
      kind="plain"
      question={`Enable ${agent.id}?`}
      onConfirm={setDisabled(false)}
    >
      It can be called again, and its keys work again.
    </Confirm>
  ) : (
    <Confirm label="Disable" question={`Disable ${agent.id}?`} onConfirm={setDisabled(true)}>
      It gets no new tasks, and its keys and tokens stop working until it is enabled.
    </Confirm>
  );
  return (
    <>
      <a class="button" href={href(['tasks'], { agentId: agent.id })}>
        Its tasks
      </a>
      {agent.ownerId && (
        <a class="button" href={href(['keys'], { principalId: agent.id })}>
          Its keys
        </a>
      )}
      {isAdmin() && !agent.held && switchOff}
      {agent.source === 'api' && (
        <Confirm label="Delete" question={`Delete ${agent.id}?`} onConfirm={remove}>
          Its running tasks are canceled, and its keys stop working. It cannot be undone.
        </Confirm>
      )}
    </>
  );
}

function Manual({ agent }: { agent: Agent }) {
  const manual = useGet<{ format: TextFormat; content: string; url?: string }>(
    path`api/agents/${agent.id}/manual`,
  );
  const url = manual.value?.url;
  return (
    <Panel
      title="Written by the agent’s author"
      aside={url && <OutsideLink url={url} label="Read online" />}
    >
      <Loaded resource={manual}>
        {({ format, content }) => <RichText text={content} format={format} />}
      </Loaded>
    </Panel>
  );
}

function Card({ agent }: { agent: Agent }) {
  const route = path`agents/${agent.id}/.well-known/agent-card.json`;
  const card = useResource(route, () => request('GET', route, { headers: A2A_HEADERS }));
  return (
    <Panel title="A2A 1.0 card" aside={<Copyable text={agent.cardUrl} label="the card’s URL" />}>
      <Loaded resource={card}>{(value) => <Json value={value} />}</Loaded>
    </Panel>
  );
}
