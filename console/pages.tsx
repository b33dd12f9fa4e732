import { Keys } from './access/keys.js';
import { Users } from './access/users.js';
import { Catalogue } from './agents/catalogue.js';
import { AgentPage } from './agents/page.js';
import { Register } from './agents/register.js';
import type { Principal } from './api/resources.js';
import { Approvals } from './approvals/page.js';
import { Audit } from './records/audit.js';
import { Usage } from './records/usage.js';
import { href } from './state/router.js';
import { TaskList } from './tasks/list.js';
import { TaskPage } from './tasks/page.js';
import { Empty } from './ui/feedback.js';

/** The page that an address names. */
export function CurrentPage({ segments, me }: { segments: string[]; me: Principal }) {
  const [section = 'tasks', id, view] = segments;
  switch (section) {
    case 'tasks':
      return id ? <TaskPage id={id} /> : <TaskList />;
    case 'agents':
      return id ? <AgentPage id={id} view={view} /> : <Catalogue />;
    case 'register':
      return <Register />;
    case 'approvals':
      return <Approvals />;
    case 'usage':
      return <Usage />;
    case 'audit':
      return <Audit />;
    case 'keys':
      return <Keys me={me} />;
    case 'users':
      return <Users />;
    default:
      return (
        <Empty title="There is no such page">
          <a href={href(['tasks'])}>Go to the tasks</a>
        </Empty>
      );
  }
}
