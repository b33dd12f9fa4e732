import { path, post } from '../api/http.js';
import type { Page, TaskSummary, Token } from '../api/resources.js';
import { useGet } from '../state/resource.js';
import { isAdmin, isMe } from '../state/session.js';
import { Chain } from '../ui/actor.js';
import { Confirm } from '../ui/dialog.js';
import { Loaded } from '../ui/feedback.js';
import { When } from '../ui/values.js';
import { isLive } from './state.js';

export function useTokens(taskId: string) {
  return useGet<Page<Token>>(path`api/tasks/${taskId}/sessions`, { everyMs: 3000 });
}

export function Tokens({ task }: { task: TaskSummary }) {
  if (isLive(task)) return <ActiveTokens task={task} />;
  return <p class="dim">None. Its tokens ended with the task.</p>;
}

function ActiveTokens({ task }: { task: TaskSummary }) {
  return (
    <Loaded resource={useTokens(task.id)}>
      {({ items }) =>
        items.length === 0 ? (
          <p class="dim">No token is active.</p>
        ) : (
          <ul class="tokens">
            {items.map((token) => (
              <TokenItem key={token.id} token={token} />
            ))}
          </ul>
        )
      }
    </Loaded>
  );
}

function TokenItem({ token }: { token: Token }) {
  return (
    <li>
      <div>
        <Chain actors={[{ id: token.subject }, { id: token.audience }]} />
        <div class="dim">
          <code title={token.id}>{token.id.slice(0, 8)}</code> · {token.role} · expires{' '}
          <When time={token.expiresAt} />
        </div>
      </div>
      {(isAdmin() || isMe(token.subject)) && (
        <Confirm
          label="Revoke"
          question="Revoke this token?"
          onConfirm={() => post(path`api/execution/sessions/${token.id}/revoke`)}
        >
          It carries {token.scopes.join(', ') || 'no scopes'}, and stops working at once. The task
          goes on, and can be given new tokens.
        </Confirm>
      )}
    </li>
  );
}
