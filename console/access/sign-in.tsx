import { useEffect, useState } from 'preact/hooks';
import { urlOf } from '../api/http.js';
import type { Principal } from '../api/resources.js';
import { useAction } from '../state/action.js';
import { setQuery, useQuery } from '../state/router.js';
import { signInWithKey, signInWithLink, type Session } from '../state/session.js';
import { FormDialog } from '../ui/dialog.js';
import { Notice } from '../ui/feedback.js';
import { Form, Input } from '../ui/form.js';
import { Logo } from '../ui/icon.js';

/** The address names one of these, and never the text itself, which a stranger could then write. */
const OIDC_FAILURES = new Map([
  ['unavailable', 'The identity provider cannot be reached. The gateway’s log has the cause.'],
  ['expired', 'That sign-in took too long, or began in another browser. Try again.'],
  ['refused', 'The identity provider did not sign you in.'],
  ['invalid', 'The identity provider’s answer was not accepted. The gateway’s log has the cause.'],
  ['disabled', 'Your account at this gateway is disabled.'],
]);

export function SignIn({ session }: { session: Session }) {
  const { link, failed } = useQuery();
  const [key, setKey] = useState('');
  const { run, isBusy, error } = useAction();
  useEffect(() => {
    document.title = 'Sign in · Legate';
    if (!link) return;
    setQuery({ link: undefined });
    run(() => signInWithLink(link));
  }, [link]);
  const failure = error?.message ?? OIDC_FAILURES.get(failed ?? '');
  const submit = () => {
    setQuery({ failed: undefined });
    run(() => signInWithKey(key.trim()));
  };

  return (
    <main class="sign-in">
      <Logo />
      <Form class="panel panel-body" onSubmit={submit}>
        <h1>Sign in</h1>
        {session.hasLapsed && !failure && (
          <Notice tone="wait">Your session has ended. Sign in to go on.</Notice>
        )}
        {failure && <Notice tone="bad">{failure}</Notice>}
        {session.oidc && (
          <>
            <a
              class="button primary"
              href={urlOf('console/oidc/start', { next: failed ? undefined : location.hash })}
            >
              Continue with single sign-on
            </a>
            <p class="divider">or</p>
          </>
        )}
        <Input
          label="API key"
          type="password"
          placeholder="wusu_…"
          required
          autofocus
          value={key}
          onChange={setKey}
        />
        <button class={session.oidc ? undefined : 'primary'} aria-busy={isBusy}>
          Sign in
        </button>
      </Form>
      <p class="hint">
        Do you run this gateway? <code>legate console</code> prints a link that signs you in.
      </p>
    </main>
  );
}

/** Anyone with a key can make a link, so one does not replace a session unasked. */
export function LinkOffer({ me }: { me: Principal }) {
  const { link } = useQuery();
  if (!link) return null;
  return (
    <FormDialog
      title="Use this sign-in link?"
      submit="Use the link"
      onSubmit={() => signInWithLink(link)}
      onClose={() => setQuery({ link: undefined })}
    >
      <p>You are signed in as {me.name}. The link signs you in as whoever made it.</p>
    </FormDialog>
  );
}
