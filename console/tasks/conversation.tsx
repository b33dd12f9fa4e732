import type { Artifact, Message } from '../../src/a2a/model.js';
import { Who } from '../ui/actor.js';
import { joinText, Parts } from '../ui/parts.js';

interface ConversationProps {
  consumerId: string;
  agentId: string;
  history: Message[];
  /** What the agent said with its present state. It is the last word, so it comes last. */
  statusMessage?: Message;
  artifacts: Artifact[];
}

/** The messages of a task, and what it produced. */
export function Conversation(props: ConversationProps) {
  const { statusMessage, artifacts } = props;
  const earlier = props.history.filter(({ messageId }) => messageId !== statusMessage?.messageId);
  const say = ({ role, parts }: Message, key: number) => (
    <li key={key} class={role === 'ROLE_USER' ? 'turn asks' : 'turn'}>
      <div class="turn-label">
        <Who id={role === 'ROLE_USER' ? props.consumerId : props.agentId} />
      </div>
      <Parts parts={parts} />
    </li>
  );
  return (
    <ol class="conversation">
      {earlier.map(say)}
      {artifacts.map(({ artifactId, name, description, parts }) => (
        <li key={artifactId} class="turn artifact">
          <div class="turn-label">Artifact{name && ` · ${name}`}</div>
          {description && <p class="dim">{description}</p>}
          <Parts parts={joinText(parts)} />
        </li>
      ))}
      {statusMessage && say(statusMessage, -1)}
    </ol>
  );
}
