import type { ComponentChildren } from 'preact';
import { useEffect } from 'preact/hooks';

interface HeaderProps {
  title: string;
  /** The pages above this one, by their names. */
  trail?: { label: string; href: string }[];
  badge?: ComponentChildren;
  lead?: ComponentChildren;
  children?: ComponentChildren;
}

export function PageHeader({ title, trail, badge, lead, children }: HeaderProps) {
  useEffect(() => {
    document.title = `${title.slice(0, 60)} · Legate`;
  }, [title]);
  return (
    <div class="page-header">
      <div class="page-heading">
        {trail && (
          <nav class="trail" aria-label="Breadcrumb">
            {trail.map(({ label, href }) => (
              <a key={label} href={href}>
                {label}
              </a>
            ))}
          </nav>
        )}
        <div class="page-title">
          <h1>{title}</h1>
          {badge}
        </div>
        {lead && <div class="lead">{lead}</div>}
      </div>
      {children && <div class="actions">{children}</div>}
    </div>
  );
}

export function Panel(props: {
  title: string;
  aside?: ComponentChildren;
  /** The content reaches the panel's edges, as a table does. */
  flush?: boolean;
  children: ComponentChildren;
}) {
  return (
    <section class="panel">
      <div class="panel-header">
        <h2>{props.title}</h2>
        {props.aside && <div class="actions">{props.aside}</div>}
      </div>
      {props.flush ? props.children : <div class="panel-body">{props.children}</div>}
    </section>
  );
}

/** Labelled values. One that is absent is left out. */
export function Facts(props: { facts: Record<string, ComponentChildren>; class?: string }) {
  const present = Object.entries(props.facts).filter(([, value]) => value || value === 0);
  return (
    <dl class={props.class ?? 'facts'}>
      {present.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

interface Tab {
  label: string;
  href: string;
  isCurrent: boolean;
  count?: string;
}

export function Tabs({ label, tabs }: { label: string; tabs: Tab[] }) {
  return (
    <nav class="tabs" aria-label={label}>
      {tabs.map((tab) => (
        <a key={tab.label} href={tab.href} aria-current={tab.isCurrent ? 'page' : undefined}>
          {tab.label}
          {tab.count && <span class="count">{tab.count}</span>}
        </a>
      ))}
    </nav>
  );
}
