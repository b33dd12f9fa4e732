import { useEffect, useState } from 'preact/hooks';
import { get, path } from '../api/http.js';
import type { Actor, Principal } from '../api/resources.js';
import { isAdmin, isMe, session } from '../state/session.js';
import { Icon } from './icon.js';

const names = new Map<string, Promise<string>>();
session.listen(() => names.clear());

function nameOf(id: string): Promise<string> {
  let name = names.get(id);
  if (!name) {
    name = get<Principal>(path`api/users/${id}`).then((user) => user.name);
    names.set(id, name);
    name.catch(() => names.delete(id));
  }
  return name;
}

/** "usr_" and eight digits. */
const SHORT_ID_LENGTH = 12;

interface Naming {
  /** For a decision or a record: a user's name may come from an issuer, and may be "admin". */
  withId?: boolean;
}

/** A principal by name where the viewer may know it, and else by id. */
export function Who({ id, withId }: { id: string } & Naming) {
  const [found, setFound] = useState<{ id: string; name: string }>();
  useEffect(() => {
    if (!isAdmin() || !id.startsWith('usr_')) return;
    nameOf(id).then(
      (name) => setFound({ id, name }),
      () => {},
    );
  }, [id]);
  const known = found?.id === id ? found.name : id;
  return (
    <>
      <bdi title={id}>{isMe(id) ? session.value?.me?.name : known}</bdi>
      {withId && known !== id && <code class="dim"> {id.slice(0, SHORT_ID_LENGTH)}</code>}
    </>
  );
}

/** From the principal on whose behalf a task runs to the one that asked for it. */
export function Chain({ actors, withId }: { actors: Pick<Actor, 'id'>[] } & Naming) {
  return (
    <span class="chain">
      {actors.map(({ id }, position) => (
        <span key={position}>
          {position > 0 && <Icon name="arrow" />}
          {position > 0 && <span class="unseen"> to </span>}
          <Who id={id} withId={withId} />
        </span>
      ))}
    </span>
  );
}
