import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { FormDialog, NewKeyDialog } from '../ui/dialog.js';
import { Icon } from '../ui/icon.js';

interface KeyMakerProps {
  label: string;
  /** The title over the key. */
  result: string;
  create: () => Promise<{ apiKey: string }>;
  onDone: () => void;
  /** The fields of the form. */
  children: ComponentChildren;
}

/** A button that opens a form, whose outcome is a key that is shown once. */
export function KeyMaker({ label, result, create, onDone, children }: KeyMakerProps) {
  const [isOpen, setOpen] = useState(false);
  const [apiKey, setApiKey] = useState<string>();
  const submit = async () => {
    setApiKey((await create()).apiKey);
    onDone();
  };
  return (
    <>
      <button class="primary" onClick={() => setOpen(true)}>
        <Icon name="plus" />
        {label}
      </button>
      {isOpen && (
        <FormDialog title={label} submit="Create" onSubmit={submit} onClose={() => setOpen(false)}>
          {children}
        </FormDialog>
      )}
      {apiKey && (
        <NewKeyDialog title={result} apiKey={apiKey} onClose={() => setApiKey(undefined)} />
      )}
    </>
  );
}
