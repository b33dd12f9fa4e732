import { useState } from 'preact/hooks';
import { ApiError, post } from '../api/http.js';
import type { Agent, ManifestProblem } from '../api/resources.js';
import { useAction } from '../state/action.js';
import { useResource } from '../state/resource.js';
import { href } from '../state/router.js';
import { useSettled } from '../state/time.js';
import { NewKeyDialog } from '../ui/dialog.js';
import { Badge, ErrorNotice, Notice } from '../ui/feedback.js';
import { plural } from '../ui/format.js';
import { Form, Input, Select } from '../ui/form.js';
import { PageHeader, Panel } from '../ui/layout.js';
import { PROTOCOLS } from './labels.js';
import { ManifestEditor } from './manifest-editor.js';

interface Report {
  valid: boolean;
  errors: ManifestProblem[];
  warnings: ManifestProblem[];
}

type Registered = Agent & { apiKey: string; warnings: string[] };

const VISIBILITIES: [string, string][] = [
  ['', 'Default'],
  ['public', 'Public: anyone sees its card'],
  ['internal', 'Internal: anyone with a key'],
  ['private', 'Private: only you'],
];

const AUTH_MODES: [string, string][] = [
  ['', 'No token'],
  ['platform_token', 'A token for each call'],
];

const BLANK = { manifest: '', url: '', id: '', protocol: '', visibility: '', mode: '' };

export function Register() {
  const [form, setForm] = useState(BLANK);
  const [registered, setRegistered] = useState<Registered>();
  const [sent, setSent] = useState<string>();
  const { run, isBusy, error } = useAction();
  const check = useValidation(form.manifest);
  const bind = (name: keyof typeof BLANK) => ({
    value: form[name],
    onChange: (value: string) => setForm((last) => ({ ...last, [name]: value })),
  });

  async function register() {
    const manifest = form.manifest.trim() ? form.manifest : undefined;
    const url = form.url.trim() || undefined;
    if (!manifest && !url) throw new Error('Give a manifest, an address, or both.');
    setSent(manifest);
    const body = {
      manifest,
      url,
      id: form.id.trim() || undefined,
      protocol: form.protocol || undefined,
      visibility: form.visibility || undefined,
      executionAuth: form.mode ? { mode: form.mode } : undefined,
    };
    setRegistered(await post<Registered>('api/agents', body));
  }

  // Registration knows of problems that validation does not, such as a missing signature.
  const refused = error instanceof ApiError && sent === form.manifest ? error.problems : [];
  const report = check.value || undefined;
  const errors = refused.length > 0 ? refused : (report?.errors ?? []);
  const verdict = (
    <span role="status">
      {errors.length > 0 && <Badge tone="bad" label={plural(errors.length, 'error')} />}
      {errors.length === 0 && report?.valid && <Badge tone="good" label="Valid" />}
    </span>
  );
  return (
    <>
      <PageHeader
        title="Register an agent"
        trail={[{ label: 'Agents', href: href(['agents']) }]}
        lead="Paste its manifest, give the address where it runs, or do both."
      />
      <Form class="split" onSubmit={() => run(register)}>
        <Panel title="Manifest" aside={verdict}>
          <ManifestEditor
            text={form.manifest}
            errors={errors}
            warnings={report?.warnings ?? []}
            onChange={bind('manifest').onChange}
          />
          <ErrorNotice error={check.error} />
        </Panel>
        <Panel title="Settings">
          <Input
            label="Address"
            type="url"
            placeholder="https://"
            hint="Without a manifest, the agent’s own card or tool list is imported from here."
            {...bind('url')}
          />
          <Select
            label="Protocol"
            options={[['', 'As in the manifest, or A2A'], ...PROTOCOLS]}
            {...bind('protocol')}
          />
          <Input label="Id" placeholder="From its name" {...bind('id')} />
          <Select label="Visibility" options={VISIBILITIES} {...bind('visibility')} />
          <Select label="The provider receives" options={AUTH_MODES} {...bind('mode')} />
          <ErrorNotice error={error} />
          <button class="primary" aria-busy={isBusy}>
            Register
          </button>
        </Panel>
      </Form>
      {registered && (
        <NewKeyDialog
          title={`${registered.id} is registered`}
          apiKey={registered.apiKey}
          onClose={() => (location.hash = href(['agents', registered.id]))}
        >
          {registered.warnings.map((warning) => (
            <Notice key={warning} tone="wait">
              {warning}
            </Notice>
          ))}
        </NewKeyDialog>
      )}
    </>
  );
}

function useValidation(manifest: string) {
  const text = useSettled(manifest, 300);
  const validate = async () => text.trim() !== '' && post<Report>('api/manifests/validate', text);
  return useResource(text, validate, { keep: true });
}
