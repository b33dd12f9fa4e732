import { render } from 'preact';
import { LinkOffer, SignIn } from './access/sign-in.js';
import { isConnected } from './api/http.js';
import { Shell } from './shell.js';
import { useResource } from './state/resource.js';
import { loadSession, session } from './state/session.js';
import { useSignal } from './state/signal.js';
import { followTheme } from './theme.js';
import { Loaded } from './ui/feedback.js';

function Console() {
  const current = useSignal(session);
  const isOnline = useSignal(isConnected);
  // A change of the key loads it again, and goes on trying until the gateway is back.
  const { error } = useResource(`session ${isOnline}`, loadSession);
  return (
    <>
      <div role="alert">
        {!isOnline && (
          <p class="offline">Connection lost. What you see may be out of date. Reconnecting…</p>
        )}
      </div>
      <Loaded resource={{ value: current, error }}>
        {(loaded) =>
          loaded.me ? (
            <>
              <Shell key={loaded.me.id} me={loaded.me} />
              <LinkOffer me={loaded.me} />
            </>
          ) : (
            <SignIn session={loaded} />
          )
        }
      </Loaded>
    </>
  );
}

followTheme();
render(<Console />, document.getElementById('console') as HTMLElement);
