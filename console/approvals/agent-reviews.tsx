import { path, post } from '../api/http.js';
import { useGet, useList } from '../state/resource.js';
import { href } from '../state/router.js';
import { isAdmin } from '../state/session.js';
import { Who } from '../ui/actor.js';
import { Confirm } from '../ui/dialog.js';
import { Badge, Empty, Loaded, Notice } from '../ui/feedback.js';
import { sentence } from '../ui/format.js';
import { Facts } from '../ui/layout.js';
import { Paged } from '../ui/table.js';
import { Json, When } from '../ui/values.js';

export interface AgentReview {
  id: string;
  agentId: string;
  name: string;
  ownerId: string;
  kind: 'registration' | 'change';
  state: 'pending' | 'rejected';
  submittedAt: string;
}

interface Version {
  manifest: unknown;
  providerUrl?: string;
}

interface Submission extends AgentReview {
  reason?: string;
  proposed: Version;
  current?: Version;
  breakingChanges: string[];
}

export function AgentReviews() {
  const empty = (
    <Empty title="No agent is waiting">
      <p>Where the gateway requires review, what users register or change is held here.</p>
    </Empty>
  );
  return (
    <Paged list={useList<AgentReview>('api/reviews', { limit: 10 }, 5000)} empty={empty}>
      {(reviews) => (
        <ul class="entries">
          {reviews.map((review) => (
            <Entry key={review.id} agentId={review.agentId} />
          ))}
        </ul>
      )}
    </Paged>
  );
}

function Entry({ agentId }: { agentId: string }) {
  const submission = useGet<Submission>(path`api/agents/${agentId}/review`);
  return (
    <li>
      <Loaded resource={submission}>{(loaded) => <Details submission={loaded} />}</Loaded>
    </li>
  );
}

function Details({ submission }: { submission: Submission }) {
  const { id: reviewId, agentId, proposed, current, state } = submission;
  const decide = (decision: string) => (reason: string | undefined) =>
    post(path`api/agents/${agentId}/review`, { decision, reviewId, reason });
  const facts = {
    Kind: sentence(submission.kind),
    Owner: <Who id={submission.ownerId} withId />,
    Address: proposed.providerUrl && <code>{proposed.providerUrl}</code>,
    Submitted: <When time={submission.submittedAt} />,
    Reason: submission.reason,
  };
  return (
    <>
      <div class="entry-heading">
        <h3>
          <a href={href(['agents', agentId])}>{submission.name}</a>
        </h3>
        {state === 'rejected' && <Badge tone="bad" label="Rejected" />}
        {isAdmin() && state === 'pending' && (
          <div class="actions">
            <Confirm
              label="Reject"
              question={`Reject ${agentId}?`}
              asksReason
              onConfirm={decide('reject')}
            >
              Its owner sees the reason, and can submit again.
            </Confirm>
            <Confirm
              label="Publish"
              kind="primary"
              question={`Publish ${agentId}?`}
              onConfirm={decide('approve')}
            >
              It goes live as it is proposed here.
            </Confirm>
          </div>
        )}
      </div>
      <Facts class="summary" facts={facts} />
      {submission.breakingChanges.map((change) => (
        <Notice key={change} tone="wait">
          {change}
        </Notice>
      ))}
      {Object.entries({ Proposed: proposed, Current: current }).map(
        ([label, version]) =>
          version && (
            <details key={label}>
              <summary>{label} version</summary>
              <Json value={version} />
            </details>
          ),
      )}
    </>
  );
}
