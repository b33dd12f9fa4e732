import { Option, type Command } from 'commander';
import { isInterrupted, stateInWords } from '../a2a/model.js';
import { TASK_STATUSES, type Role, type Task } from '../client/resources.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { print, printFields, show } from './output.js';
import { formatTree } from './task-tree.js';

interface TaskFilters extends ListOptions {
  role?: Role;
  status?: Task['status'];
  agent?: string;
}

export function register(program: Command): void {
  const tasks = program.command('tasks').description('see and stop tasks');

  listCommand(tasks)
    .description('list tasks, newest first')
    .addOption(new Option('--role <role>', 'your part in them').choices(['consumer', 'provider']))
    .addOption(new Option('--status <status>', 'only with this status').choices(TASK_STATUSES))
    .option('--agent <id>', 'only those given to this agent')
    .addHelpText('after', examples('legate tasks list --status assigned --agent translator'))
    .action((options: TaskFilters) =>
      printList<Task>(options, {
        path: '/api/tasks',
        query: { role: options.role, status: options.status, agentId: options.agent },
        empty: 'No tasks.',
        columns: {
          ID: (task) => task.id,
          STATUS: (task) =>
            isInterrupted(task.state)
              ? `${task.status} (${stateInWords(task.state)})`
              : task.status,
          AGENT: (task) => task.agentId,
          CONSUMER: (task) => task.consumer.id,
          CREATED: (task) => task.createdAt,
        },
      }),
    );

  clientCommand(tasks, 'show <id>')
    .description('show a task')
    .action(async (id: string, options: ConnectionOptions) => {
      show(options, await connect(options).tasks.get(id), printFields);
    });

  clientCommand(tasks, 'tree <id>')
    .description('show a task and all that was delegated from it, with each hop’s scopes')
    .action(async (id: string, options: ConnectionOptions) => {
      show(options, await connect(options).tasks.tree(id), (tree) => print(formatTree(tree)));
    });

  clientCommand(tasks, 'cancel <id>')
    .description('cancel a task and all that was delegated from it')
    .action(async (id: string, options: ConnectionOptions) => {
      const task = await connect(options).tasks.cancel(id);
      show(options, task, () => print(`Task ${task.id} is ${task.status}.`));
    });
}
