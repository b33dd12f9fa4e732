import { useState } from 'preact/hooks';
import { get, now, path, post, request } from '../api/http.js';
import type { Agent, Page, Principal } from '../api/resources.js';
import { useList, useResource } from '../state/resource.js';
import { setQuery, useQuery } from '../state/router.js';
import { isAdmin } from '../state/session.js';
import { Confirm } from '../ui/dialog.js';
import { Empty } from '../ui/feedback.js';
import { Input, Select } from '../ui/form.js';
import { PageHeader } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';
import { NameAndId, When } from '../ui/values.js';
import { KeyMaker } from './key-maker.js';

interface ApiKey {
  id: string;
  name?: string;
  createdAt: string;
  expiresAt?: string;
}

const DAY_MS = 86_400_000;

const LIFETIMES: [string, string][] = [
  ['', 'Never'],
  ['1', 'In a day'],
  ['30', 'In 30 days'],
  ['90', 'In 90 days'],
  ['365', 'In a year'],
];

const COLUMNS: Column<ApiKey>[] = [
  {
    title: 'Key',
    kind: 'main',
    cell: ({ id, name }) => <NameAndId name={name ?? 'Unnamed'} id={id} />,
  },
  { title: 'Created', cell: (key) => <When time={key.createdAt} /> },
  { title: 'Expires', cell: (key) => (key.expiresAt ? <When time={key.expiresAt} /> : 'Never') },
  {
    title: 'Revoke',
    kind: 'action',
    cell: (key) => (
      <Confirm
        label="Revoke"
        question={`Revoke ${key.name ?? key.id}?`}
        onConfirm={() => request('DELETE', path`api/keys/${key.id}`)}
      >
        The key stops working at once, and so do the tokens and browser sessions that came from it.
      </Confirm>
    ),
  },
];

export function Keys({ me }: { me: Principal }) {
  const { principalId = me.id } = useQuery();
  const list = useList<ApiKey>('api/keys', { principalId });
  const empty = (
    <Empty title="No keys">
      {principalId === 'admin' && (
        <p>The admin key that the gateway was started with is not listed.</p>
      )}
    </Empty>
  );
  return (
    <>
      <PageHeader
        title="Keys"
        lead="To rotate a key, create a new one, deploy it, and revoke the old one."
      >
        <NewKey principalId={principalId} />
      </PageHeader>
      <div class="filters">
        <HolderChoice me={me} principalId={principalId} />
      </div>
      <div class="panel">
        <Table list={list} columns={COLUMNS} keyOf={(key) => key.id} empty={empty} />
      </div>
    </>
  );
}

function HolderChoice({ me, principalId }: { me: Principal; principalId: string }) {
  const agents = useList<Agent>('api/agents', { limit: 200, mine: isAdmin() ? undefined : true });
  const users = useResource('users', async () =>
    isAdmin() ? (await get<Page<Principal>>('api/users', { limit: 200 })).items : [],
  );
  const holders = new Map([
    [me.id, `${me.name} (you)`],
    ...(users.value ?? []).map(({ id, name }) => [id, `${name} (user)`] as const),
    ...(agents.value ?? []).map(({ id }) => [id, `${id} (agent)`] as const),
  ]);
  if (!holders.has(principalId)) holders.set(principalId, principalId);
  return (
    <Select
      label="Holder"
      value={principalId}
      options={[...holders]}
      onChange={(id) => setQuery({ principalId: id })}
    />
  );
}

function NewKey({ principalId }: { principalId: string }) {
  const [name, setName] = useState('');
  const [days, setDays] = useState('');
  const create = () =>
    post<{ apiKey: string }>('api/keys', {
      principalId,
      name: name.trim() || undefined,
      expiresAt: days ? new Date(now() + Number(days) * DAY_MS).toISOString() : undefined,
    });
  return (
    <KeyMaker label="New key" result="The new key" create={create} onDone={() => setName('')}>
      <Input label="Name" placeholder="Where it will be used" value={name} onChange={setName} />
      <Select label="Expires" value={days} options={LIFETIMES} onChange={setDays} />
    </KeyMaker>
  );
}
