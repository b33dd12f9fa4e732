import { Option, type Command } from 'commander';
import { route } from '../client/transport.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { note, print, show, toJson } from './output.js';

interface Submission {
  id: string;
  agentId: string;
  ownerId: string;
  kind: string;
  state: string;
  submittedAt: string;
}

interface ReviewOptions extends ConnectionOptions {
  approve?: string | true;
  reject?: string;
}

export function addReviewCommands(agents: Command): void {
  listCommand(agents, 'reviews')
    .description('list the registrations and changes that are held for review')
    .action((options: ListOptions) =>
      printList<Submission>(options, {
        path: '/api/reviews',
        empty: 'Nothing is held for review.',
        columns: {
          AGENT: ({ agentId }) => agentId,
          KIND: ({ kind }) => kind,
          STATE: ({ state }) => state,
          OWNER: ({ ownerId }) => ownerId,
          SINCE: ({ submittedAt }) => submittedAt,
        },
      }),
    );

  clientCommand(agents, 'review <id>')
    .description('show what is held for an agent, or decide on it (admin)')
    .addOption(
      new Option('--approve [review-id]', 'approve it, if it is still that submission').conflicts(
        'reject',
      ),
    )
    .option('--reject <reason>', 'reject it, and tell the owner why')
    .addHelpText('after', examples('legate agents review translator --reject "No manual."'))
    .action(review);
}

async function review(id: string, options: ReviewOptions): Promise<void> {
  const { approve, reject: reason } = options;
  const client = connect(options);
  const path = route`/api/agents/${id}/review`;
  if (approve === undefined && reason === undefined) {
    const submission = await client.request<Submission>('GET', path);
    print(toJson(submission));
    if (!options.json) note(`To approve: legate agents review ${id} --approve=${submission.id}`);
    return;
  }
  const reviewId = typeof approve === 'string' ? approve : undefined;
  const body = { decision: approve ? 'approve' : 'reject', reviewId, reason };
  const agent = await client.request('POST', path, { body });
  show(options, agent, () => print(`${approve ? 'Approved' : 'Rejected'} ${id}.`));
}
