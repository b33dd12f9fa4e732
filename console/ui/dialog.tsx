import type { ComponentChildren } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useAction } from '../state/action.js';
import { ErrorNotice } from './feedback.js';
import { Form, Input } from './form.js';
import { Copyable } from './values.js';

interface DialogProps {
  title: string;
  onClose: () => void;
  children: ComponentChildren;
}

function Dialog({ title, onClose, children }: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    return () => void setTimeout(() => document.querySelector('dialog') ?? opener?.focus());
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

interface FormDialogProps extends DialogProps {
  submit: string;
  isDangerous?: boolean;
  onSubmit: () => Promise<unknown>;
}

/** Stays open with the error if the work fails, so that nothing typed is lost. */
export function FormDialog({
  submit,
  isDangerous,
  onSubmit,
  children,
  ...dialog
}: FormDialogProps) {
  const { run, isBusy, error } = useAction();
  return (
    <Dialog {...dialog}>
      <Form onSubmit={() => run(() => onSubmit().then(dialog.onClose))}>
        {children}
        <ErrorNotice error={error} />
        <div class="actions">
          <button type="button" onClick={dialog.onClose}>
            Go back
          </button>
          <button class={isDangerous ? 'primary danger' : 'primary'} aria-busy={isBusy}>
            {submit}
          </button>
        </div>
      </Form>
    </Dialog>
  );
}

interface ConfirmProps {
  label: string;
  question: string;
  /** What will happen. */
  children: ComponentChildren;
  kind?: 'danger' | 'primary' | 'plain';
  asksReason?: boolean;
  onConfirm: (reason: string | undefined) => Promise<unknown>;
}

/** A button that asks before it acts. */
export function Confirm({ label, question, kind = 'danger', ...props }: ConfirmProps) {
  const [isOpen, setOpen] = useState(false);
  const [reason, setReason] = useState('');
  const open = () => {
    // The button may by now stand for another task than it did the last time.
    setReason('');
    setOpen(true);
  };
  return (
    <>
      <button class={kind} onClick={open}>
        {label}
      </button>
      {isOpen && (
        <FormDialog
          title={question}
          submit={label}
          isDangerous={kind === 'danger'}
          onClose={() => setOpen(false)}
          onSubmit={() => props.onConfirm(reason.trim() || undefined)}
        >
          <p>{props.children}</p>
          {props.asksReason && (
            <Input label="Reason (optional)" value={reason} onChange={setReason} />
          )}
        </FormDialog>
      )}
    </>
  );
}

export function NewKeyDialog(
  props: { apiKey: string; children?: ComponentChildren } & Omit<DialogProps, 'children'>,
) {
  return (
    <Dialog title={props.title} onClose={props.onClose}>
      <div class="stack">
        <p>Copy the key now. The gateway keeps only its hash, so it cannot be shown again.</p>
        <div class="secret">
          <Copyable text={props.apiKey} label="the key" />
        </div>
        {props.children}
        <div class="actions">
          <button class="primary" onClick={props.onClose}>
            Done
          </button>
        </div>
      </div>
    </Dialog>
  );
}
