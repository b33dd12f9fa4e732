import DOMPurify from 'dompurify';
import { marked } from 'marked';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { LongText } from './values.js';

/** Nothing that runs, loads, takes input or can be styled to pass for the console. */
const ALLOWED = {
  ALLOWED_TAGS: (
    'a b blockquote br code dd del dl dt em h1 h2 h3 h4 h5 h6 hr i kbd li ol p pre strong sub sup ' +
    'table tbody td tfoot th thead tr ul'
  ).split(' '),
  ALLOWED_ATTR: ['href'],
  ALLOWED_URI_REGEXP: /^(?:https?:\/\/|mailto:)/i,
  ALLOW_ARIA_ATTR: false,
  ALLOW_DATA_ATTR: false,
};

/** Some Markdown takes time that grows with the square of its length. */
const MAX_FORMATTED_CHARACTERS = 100_000;

// An image would tell its host who reads the text, so it is shown as a link.
marked.use({
  walkTokens(token) {
    if (token.type === 'image') Object.assign(token, { type: 'link' });
  },
});

export type TextFormat = 'markdown' | 'html' | 'plaintext';

/** Text from an agent, formatted and made inert. */
export function RichText({ text, format }: { text: string; format: TextFormat }) {
  const isPlain = format === 'plaintext' || text.length > MAX_FORMATTED_CHARACTERS;
  return isPlain ? <LongText text={text} /> : <Formatted text={text} format={format} />;
}

function Formatted({ text, format }: { text: string; format: TextFormat }) {
  const host = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => host.current?.replaceChildren(inert(text, format)), [text, format]);
  return <div class="prose" ref={host} />;
}

function inert(text: string, format: TextFormat): Node {
  let html = text;
  try {
    if (format === 'markdown') html = marked.parse(text, { async: false });
  } catch {
    // Nested too deeply for the parser.
    return new Text(text);
  }
  const fragment = DOMPurify.sanitize(html, { ...ALLOWED, RETURN_DOM_FRAGMENT: true });
  if (!fragment) return new Text(text);
  for (const link of fragment.querySelectorAll('a')) {
    Object.assign(link, { target: '_blank', rel: 'noopener noreferrer' });
  }
  // The page has the first two levels of headings.
  for (const heading of fragment.querySelectorAll('h1, h2, h3, h4, h5, h6')) {
    heading.ariaLevel = String(Math.min(6, Number(heading.tagName[1]) + 2));
  }
  return fragment;
}
