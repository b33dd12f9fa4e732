import { useRef } from 'preact/hooks';
import type { ManifestProblem } from '../api/resources.js';
import { Icon } from '../ui/icon.js';

const LINE_PX = 20;

interface EditorProps {
  text: string;
  errors: ManifestProblem[];
  warnings: ManifestProblem[];
  onChange: (text: string) => void;
}

/** A text area with line numbers, which marks the lines that have a problem and leads to each. */
export function ManifestEditor({ text, errors, warnings, onChange }: EditorProps) {
  const area = useRef<HTMLTextAreaElement>(null);
  const backdrop = useRef<HTMLDivElement>(null);
  const lines = text.split('\n');
  const problems = [
    ...errors.map((problem) => ({ ...problem, tone: 'bad' })),
    ...warnings.map((problem) => ({ ...problem, tone: 'wait' })),
  ];

  function goTo(line: number) {
    const start = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, 0);
    area.current?.focus();
    area.current?.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    area.current?.scrollTo({ top: (line - 5) * LINE_PX, left: 0 });
  }

  return (
    <div class="field">
      <label for="manifest" class="unseen">
        Manifest
      </label>
      <div class="editor" style={{ '--line-height': `${LINE_PX}px` }}>
        <div class="editor-backdrop" ref={backdrop} aria-hidden="true">
          {problems.toReversed().map(({ line, tone }, position) => (
            <div key={position} class={`editor-mark tone-${tone}`} style={{ '--at': line - 1 }} />
          ))}
          <pre>{lines.map((_, index) => index + 1).join('\n')}</pre>
        </div>
        <textarea
          id="manifest"
          ref={area}
          wrap="off"
          spellcheck={false}
          placeholder="ASM, OSSA or an A2A card"
          aria-invalid={errors.length > 0}
          aria-describedby="manifest-problems"
          value={text}
          onInput={(event) => onChange(event.currentTarget.value)}
          onScroll={({ currentTarget: { scrollTop } }) =>
            backdrop.current?.style.setProperty('translate', `0 ${-scrollTop}px`)
          }
        />
      </div>
      <ul class="problems" id="manifest-problems">
        {problems.map(({ line, pointer, message, tone }, position) => (
          <li key={position}>
            <button type="button" class={`tone-${tone}`} onClick={() => goTo(line)}>
              <Icon name={tone === 'bad' ? 'cross' : 'alert'} />
              <strong>Line {line}</strong>
              <span>
                {pointer && <code>{pointer}</code>} {message}
              </span>
            </button>
          </li>
        ))}
      </ul>
    </div>
  );
}
