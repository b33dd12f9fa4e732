import type { ComponentChildren } from 'preact';
import { useId } from 'preact/hooks';

interface FieldProps {
  label: string;
  value: string | undefined;
  onChange: (value: string) => void;
  hint?: string;
}

interface InputProps extends FieldProps {
  type?: 'text' | 'search' | 'password' | 'date' | 'url';
  placeholder?: string;
  required?: boolean;
  autofocus?: boolean;
}

function Labelled(
  props: Pick<FieldProps, 'label' | 'hint'> & { id: string; children: ComponentChildren },
) {
  return (
    <div class="field">
      <label for={props.id}>{props.label}</label>
      {props.children}
      {props.hint && (
        <p class="hint" id={`${props.id}-hint`}>
          {props.hint}
        </p>
      )}
    </div>
  );
}

export function Input({ label, hint, value = '', onChange, type = 'text', ...rest }: InputProps) {
  const id = useId();
  return (
    <Labelled id={id} label={label} hint={hint}>
      <input
        {...rest}
        id={id}
        type={type as 'text'}
        value={value}
        autocomplete="off"
        spellcheck={false}
        aria-describedby={hint && `${id}-hint`}
        onInput={(event) => onChange(event.currentTarget.value)}
      />
    </Labelled>
  );
}

/** `options` are pairs of a value and its label. */
export function Select(props: FieldProps & { options: [string, string][] }) {
  const id = useId();
  return (
    <Labelled id={id} label={props.label} hint={props.hint}>
      <select
        id={id}
        value={props.value ?? ''}
        aria-describedby={props.hint && `${id}-hint`}
        onChange={(event) => props.onChange(event.currentTarget.value)}
      >
        {props.options.map(([value, label]) => (
          <option key={value} value={value}>
            {label}
          </option>
        ))}
      </select>
    </Labelled>
  );
}

export function Checkbox(props: {
  label: string;
  checked: boolean;
  onChange: (on: boolean) => void;
}) {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        checked={props.checked}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
      {props.label}
    </label>
  );
}

export function Form(props: { class?: string; onSubmit: () => void; children: ComponentChildren }) {
  const submit = (event: Event) => {
    event.preventDefault();
    props.onSubmit();
  };
  return (
    <form class={props.class ?? 'stack'} onSubmit={submit}>
      {props.children}
    </form>
  );
}
