import type { Part } from '../../src/a2a/model.js';
import { path, post } from '../api/http.js';
import type { Actor } from '../api/resources.js';
import { useList } from '../state/resource.js';
import { Chain } from '../ui/actor.js';
import { Confirm } from '../ui/dialog.js';
import { Empty } from '../ui/feedback.js';
import { Facts } from '../ui/layout.js';
import { Parts } from '../ui/parts.js';
import { Paged } from '../ui/table.js';
import { Chips, Json, When } from '../ui/values.js';

export interface Approval {
  taskId: string;
  agentId: string;
  skillId?: string;
  actorChain: Actor[];
  scopes: string[];
  classification?: string;
  parts: Part[];
  metadata?: object;
  createdAt: string;
  deadlineAt: string;
  mayDecide: boolean;
  /** Why the caller may not decide. */
  reason?: string;
}

export function TaskApprovals() {
  const empty = (
    <Empty title="No task is waiting">
      <p>
        A call to a skill that needs approval is held here, and its agent hears nothing until then.
      </p>
    </Empty>
  );
  return (
    <Paged list={useList<Approval>('api/approvals', {}, 3000)} empty={empty}>
      {(approvals) => (
        <ul class="entries">
          {approvals.map((approval) => (
            <Entry key={approval.taskId} approval={approval} />
          ))}
        </ul>
      )}
    </Paged>
  );
}

function Entry({ approval }: { approval: Approval }) {
  const { taskId, agentId, skillId, metadata } = approval;
  const decide = (decision: string) => (reason: string | undefined) =>
    post(path`api/approvals/${taskId}/${decision}`, { reason });
  const facts = {
    Skill: skillId,
    Scopes: <Chips values={approval.scopes} />,
    Data: approval.classification,
    Asked: <When time={approval.createdAt} />,
    Lapses: <When time={approval.deadlineAt} />,
  };
  // An approver must see all that the agent will get, so no text is formatted away.
  const parts = approval.parts.map((part) =>
    part.text === undefined ? part : { text: part.text },
  );
  return (
    <li>
      <div class="entry-heading">
        <h3>
          <Chain actors={[...approval.actorChain, { id: agentId }]} withId />
        </h3>
        <div class="actions">
          {approval.mayDecide ? (
            <>
              <Confirm
                label="Deny"
                question="Deny this task?"
                asksReason
                onConfirm={decide('deny')}
              >
                It ends as rejected, and {agentId} never hears of it.
              </Confirm>
              <Confirm
                label="Approve"
                kind="primary"
                question="Approve this task?"
                asksReason
                onConfirm={decide('approve')}
              >
                It goes to {agentId} at once.
              </Confirm>
            </>
          ) : (
            <p class="hint">{approval.reason}</p>
          )}
        </div>
      </div>
      <Facts class="summary" facts={facts} />
      <div class="turn asks">
        <Parts parts={parts} />
      </div>
      {metadata && (
        <details>
          <summary>Metadata</summary>
          <Json value={metadata} />
        </details>
      )}
    </li>
  );
}
