import type { ComponentChildren } from 'preact';
import { useErrorBoundary, useLayoutEffect, useRef } from 'preact/hooks';
import type { Principal } from './api/resources.js';
import type { AgentReview } from './approvals/agent-reviews.js';
import type { Approval } from './approvals/task-approvals.js';
import { CurrentPage } from './pages.js';
import { useAction } from './state/action.js';
import { useList } from './state/resource.js';
import { href, place } from './state/router.js';
import { isAdmin, signOut } from './state/session.js';
import { useSignal } from './state/signal.js';
import { ThemeSwitch } from './theme.js';
import { Empty, ErrorNotice } from './ui/feedback.js';
import { Logo } from './ui/icon.js';
import { Tabs } from './ui/layout.js';

const MAX_COUNT = 9;

/** The frame around every page of a signed-in user. */
export function Shell({ me }: { me: Principal }) {
  const { segments } = useSignal(place);
  const main = useRef<HTMLElement>(null);
  const leaving = useAction();
  const page = segments.slice(0, 2).join('/');
  useLayoutEffect(() => {
    // What a page load does for keyboards and screen readers.
    if (!document.querySelector('dialog')) main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [page]);

  return (
    <>
      <header class="top">
        <a href={href(['tasks'])}>
          <Logo />
        </a>
        <Sections current={segments[0] === 'register' ? 'agents' : (segments[0] ?? 'tasks')} />
        <div class="account">
          <ThemeSwitch />
          <bdi title={me.id}>{me.name}</bdi>
          <button onClick={() => leaving.run(signOut)}>Sign out</button>
        </div>
      </header>
      <main ref={main} class="page" tabIndex={-1}>
        <ErrorNotice error={leaving.error} />
        <Boundary key={page}>
          <CurrentPage segments={segments} me={me} />
        </Boundary>
      </main>
    </>
  );
}

function Sections({ current }: { current: string }) {
  const waiting = useWaiting();
  const sections = [
    'Tasks',
    'Agents',
    'Approvals',
    'Usage',
    'Audit',
    'Keys',
    ...(isAdmin() ? ['Users'] : []),
  ];
  const tabs = sections.map((label) => ({
    label,
    href: href([label.toLowerCase()]),
    isCurrent: label.toLowerCase() === current,
    count: label === 'Approvals' ? waiting : undefined,
  }));
  return <Tabs label="Sections" tabs={tabs} />;
}

/** How many decisions are the user's to make. Its polling also notices a lost session or gateway. */
function useWaiting(): string | undefined {
  const query = { limit: MAX_COUNT + 1 };
  const approvals = useList<Approval>('api/approvals', query, 5000).value ?? [];
  const reviews = useList<AgentReview>('api/reviews', query, 15_000).value ?? [];
  const count = approvals.filter((one) => one.mayDecide).length + (isAdmin() ? reviews.length : 0);
  if (count === 0) return undefined;
  return count > MAX_COUNT ? `${MAX_COUNT}+` : String(count);
}

function Boundary({ children }: { children: ComponentChildren }) {
  const [error] = useErrorBoundary(reportError);
  if (!error) return <>{children}</>;
  return (
    <Empty title="This page failed">
      <p>{String(error)}</p>
      <button onClick={() => location.reload()}>Reload</button>
    </Empty>
  );
}
