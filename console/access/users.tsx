import { useState } from 'preact/hooks';
import { path, post, request } from '../api/http.js';
import type { Principal } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { href } from '../state/router.js';
import { Confirm } from '../ui/dialog.js';
import { Badge, Empty } from '../ui/feedback.js';
import { Input } from '../ui/form.js';
import { PageHeader } from '../ui/layout.js';
import { Table, type Column } from '../ui/table.js';
import { Chips, NameAndId } from '../ui/values.js';
import { KeyMaker } from './key-maker.js';

const BASE_SCOPES = 'execute:task status:update delegate:task';

const COLUMNS: Column<Principal>[] = [
  { title: 'User', kind: 'main', cell: ({ id, name }) => <NameAndId name={name} id={id} /> },
  { title: 'Scopes', cell: (user) => <Chips values={user.scopes} /> },
  {
    title: 'State',
    cell: (user) =>
      user.disabled ? (
        <Badge tone="muted" label="Disabled" />
      ) : (
        <Badge tone="good" label="Active" />
      ),
  },
  { title: 'Manage', kind: 'action', cell: (user) => <Management user={user} /> },
];

export function Users() {
  const list = useList<Principal>('api/users');
  const empty = (
    <Empty title="No users yet">
      <p>Give each person and service a user, so that the admin key stays with you.</p>
    </Empty>
  );
  return (
    <>
      <PageHeader title="Users" lead="Who may start tasks, and with which scopes.">
        <NewUser />
      </PageHeader>
      <div class="panel">
        <Table list={list} columns={COLUMNS} keyOf={(user) => user.id} empty={empty} />
      </div>
    </>
  );
}

function Management({ user }: { user: Principal }) {
  const toggle = () =>
    request('PATCH', path`api/users/${user.id}`, { body: { disabled: !user.disabled } });
  const verb = user.disabled ? 'Enable' : 'Disable';
  return (
    <>
      <a class="button" href={href(['keys'], { principalId: user.id })}>
        Keys
      </a>
      <Confirm
        label={verb}
        kind={user.disabled ? 'plain' : 'danger'}
        question={`${verb} ${user.name}?`}
        onConfirm={toggle}
      >
        The keys, tokens and agents of this user {user.disabled ? 'work again' : 'stop working'} at
        once.
      </Confirm>
    </>
  );
}

function NewUser() {
  const [name, setName] = useState('');
  const [scopes, setScopes] = useState(BASE_SCOPES);
  const create = () =>
    post<{ apiKey: string }>('api/users', {
      name: name.trim(),
      scopes: scopes.split(/\s+/).filter(Boolean),
    });
  const reset = () => {
    setName('');
    setScopes(BASE_SCOPES);
  };
  return (
    <KeyMaker label="New user" result="The user’s first key" create={create} onDone={reset}>
      <Input label="Name" required value={name} onChange={setName} />
      <Input
        label="Scopes"
        hint="Separated by spaces. Others are register:agent, approve:task and read:audit."
        value={scopes}
        onChange={setScopes}
      />
    </KeyMaker>
  );
}
