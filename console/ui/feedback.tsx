import type { ComponentChildren } from 'preact';
import { ApiError, Unreachable } from '../api/http.js';
import { reload, type Resource } from '../state/resource.js';
import { Icon, type IconName } from './icon.js';

export type Tone = 'live' | 'good' | 'wait' | 'bad' | 'muted';

const TONE_ICONS: Record<Tone, IconName> = {
  live: 'dot',
  good: 'check',
  wait: 'pause',
  bad: 'cross',
  muted: 'stop',
};

export function Badge(props: { tone: Tone; icon?: IconName; label: string }) {
  return (
    <span class={`badge tone-${props.tone}`}>
      <Icon name={props.icon ?? TONE_ICONS[props.tone]} />
      {props.label}
    </span>
  );
}

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return (
    <div class={`notice tone-${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <Icon name={tone === 'good' ? 'check' : 'alert'} />
      <div>{children}</div>
    </div>
  );
}

export function ErrorNotice({ error }: { error: Error | undefined }) {
  return error ? <Notice tone="bad">{error.message}</Notice> : null;
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <p class="empty-title">{title}</p>
      {children}
    </div>
  );
}

/** Shows a resource, or else that it is on its way, or why it is not. */
export function Loaded<Value>(props: {
  resource: Resource<Value>;
  children: (value: Value) => ComponentChildren;
}) {
  const { value, error } = props.resource;
  if (value !== undefined) return <>{props.children(value)}</>;
  if (!error || error instanceof Unreachable) {
    return (
      <p class="loading" role="status">
        {error ? 'Waiting for the gateway…' : 'Loading…'}
      </p>
    );
  }
  if (error instanceof ApiError && error.status === 404) {
    return (
      <Empty title={error.message}>
        <p>It may have expired or been deleted, or it may not be yours to see.</p>
        <button onClick={() => history.back()}>Go back</button>
      </Empty>
    );
  }
  return (
    <div class="empty" role="alert">
      <p class="empty-title">This cannot be shown</p>
      <p>{error.message}</p>
      <button onClick={reload}>Try again</button>
    </div>
  );
}
