import type { Part } from '../../src/a2a/model.js';
import { Icon } from './icon.js';
import { RichText, type TextFormat } from './rich-text.js';
import { Json, OutsideLink } from './values.js';

/** SVG is not among them, since it is a document that can hold script. */
const IMAGE_TYPE = /^image\/(png|jpeg|gif|webp)$/;

/** The content of a message or an artifact. */
export function Parts({ parts }: { parts: Part[] }) {
  return (
    <div class="parts">
      {parts.map((part, position) => (
        <PartView key={position} part={part} />
      ))}
    </div>
  );
}

/** The pieces of a streamed text as one, so that a word split between two is whole again. */
export function joinText(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    const continues = !part.mediaType || part.mediaType === last?.mediaType;
    if (last?.text !== undefined && part.text !== undefined && continues) last.text += part.text;
    else joined.push({ ...part });
  }
  return joined;
}

function PartView({ part }: { part: Part }) {
  const { text, raw, url, filename, mediaType = '' } = part;
  if (text !== undefined) return <RichText text={text} format={formatOf(mediaType)} />;
  if (url !== undefined)
    return <OutsideLink url={url} label={filename && `${filename} (${url})`} />;
  if (raw === undefined) return <Json value={part.data} />;
  const name = filename ?? 'file';
  return (
    <>
      {IMAGE_TYPE.test(mediaType) && (
        <img src={`data:${mediaType};base64,${base64(raw)}`} alt={name} />
      )}
      <button class="file" onClick={() => download(raw, name)}>
        <Icon name="download" />
        <span>{name}</span>
        <span class="dim">{formatSize((raw.length * 3) / 4)}</span>
      </button>
    </>
  );
}

function formatOf(mediaType: string): TextFormat {
  if (mediaType.startsWith('text/markdown')) return 'markdown';
  return mediaType.startsWith('text/html') ? 'html' : 'plaintext';
}

function formatSize(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** A2A also allows the URL-safe alphabet. */
function base64(raw: string): string {
  return raw.replaceAll('-', '+').replaceAll('_', '/');
}

/** Never under its declared type: a blob has the console's origin, and HTML would run in it. */
function download(raw: string, filename: string): void {
  const bytes = Uint8Array.from(atob(base64(raw)), (character) => character.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
