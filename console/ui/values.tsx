import { useEffect, useState } from 'preact/hooks';
import { useNow } from '../state/time.js';
import { formatRelative, formatTime } from './format.js';
import { Icon } from './icon.js';

/** More than this would freeze the page while it is laid out. */
const SHOWN_CHARACTERS = 50_000;

export function Chips({ values }: { values: string[] }) {
  if (values.length === 0) return <span class="dim">None</span>;
  return (
    <span class="chips">
      {values.map((value, position) => (
        <span key={position} class="chip">
          {value}
        </span>
      ))}
    </span>
  );
}

export function When({ time }: { time: string }) {
  const now = useNow(5000);
  return (
    <time dateTime={time} title={formatTime(time)}>
      {formatRelative(Date.parse(time), now)}
    </time>
  );
}

export function Copyable({ text, label }: { text: string; label: string }) {
  const [isCopied, setCopied] = useState(false);
  useEffect(() => {
    const timer = setTimeout(() => setCopied(false), 1500);
    return () => clearTimeout(timer);
  }, [isCopied]);
  const copy = () => void navigator.clipboard.writeText(text).then(() => setCopied(true));
  return (
    <span class="copyable">
      <code>{text}</code>
      {isSecureContext && (
        <button type="button" class="icon-button" aria-label={`Copy ${label}`} onClick={copy}>
          <Icon name={isCopied ? 'check' : 'copy'} />
        </button>
      )}
    </span>
  );
}

export function LongText({ text, isCode }: { text: string; isCode?: boolean }) {
  const [isWhole, setWhole] = useState(false);
  const isCut = !isWhole && text.length > SHOWN_CHARACTERS;
  const shown = isCut ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
  return (
    <>
      {isCode ? <pre class="code">{shown}</pre> : <p class="text">{shown}</p>}
      {isCut && (
        <button onClick={() => setWhole(true)}>
          Show all {text.length.toLocaleString('en')} characters
        </button>
      )}
    </>
  );
}

export function Json({ value }: { value: unknown }) {
  return <LongText text={JSON.stringify(value ?? null, null, 2)} isCode />;
}

/** An address from an agent. Only a web address becomes a link. */
export function OutsideLink({ url, label = url }: { url: string; label?: string }) {
  if (!/^https?:\/\//i.test(url)) return <code>{url}</code>;
  return (
    <a href={url} target="_blank" rel="noopener noreferrer">
      {label}
    </a>
  );
}

export function NameAndId({ name, id }: { name: string; id: string }) {
  return (
    <>
      <strong>{name}</strong>
      <div class="dim">
        <code>{id}</code>
      </div>
    </>
  );
}
