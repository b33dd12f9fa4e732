import type { Command } from 'commander';
import { readPolicyFiles } from '../policy/cedar/files.js';
import type { Policy, PolicyProblem } from '../policy/cedar/parse.js';
import { CEDAR_SCHEMA } from '../policy/cedar/schema.js';
import type { Explanation, Trial } from '../policy/explain.js';
import { examples, fileError, list } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError } from './exit.js';
import { note, print, printFields, printTable, show } from './output.js';

interface TestOptions extends ConnectionOptions, Pick<Trial, 'scopes' | 'classification' | 'via'> {
  as: string;
  skill?: string;
  direct?: boolean;
  policies?: string;
}

interface Policies {
  policies: Policy[];
  errors: PolicyProblem[];
}

const VERDICTS = {
  allow: 'Allowed.',
  deny: 'Denied.',
  approval: 'Allowed, once a person approves.',
};

export function register(program: Command): void {
  const policy = program.command('policy').description('check and explain Cedar policies');

  clientCommand(policy, 'test <agent>')
    .description('explain the decision on a request, without making it (admin)')
    .requiredOption('--as <id>', 'the caller: a user, an agent or "admin"')
    .option('--skill <id>', 'the skill asked for')
    .option('--scopes <list>', 'the scopes asked for', list)
    .option('--classification <level>', 'public, internal, confidential or restricted')
    .option('--via <ids>', 'for a delegation, the consumers above the caller, from the root', list)
    .option('--direct', 'a direct task instead of a brokered one')
    .option('--policies <folder>', 'try these in place of the gateway’s own')
    .addHelpText(
      'after',
      examples(
        'legate policy test refund-desk --as <user> --skill pay-refund',
        'legate policy test refund-desk --as planner --via <user> --policies ./draft',
      ),
    )
    .action(test);

  clientCommand(policy, 'list')
    .description('list the policies in force, and any broken files (admin)')
    .action(async (options: ConnectionOptions) => {
      await report(options, await connect(options).request<Policies>('GET', '/api/policies'));
    });

  policy
    .command('validate <folder>')
    .description('check a folder of policies against the schema; needs no gateway')
    .option('--json', 'print JSON')
    .action(async (folder: string, options: { json?: boolean }) => {
      const { loadCedar, parsePolicies } = await import('../policy/cedar/parse.js');
      const { policies, problems } = parsePolicies(await loadCedar(), await filesIn(folder));
      await report(options, { policies, errors: problems });
    });

  policy
    .command('schema')
    .description('print the Cedar schema; needs no gateway')
    .action(() => print(CEDAR_SCHEMA.trimEnd()));
}

async function test(agentId: string, options: TestOptions): Promise<void> {
  const { as: principalId, skill: skillId, scopes, classification, via } = options;
  const files = options.policies === undefined ? undefined : await filesIn(options.policies);
  const kind = options.direct ? 'direct' : undefined;
  const body: Trial = { principalId, agentId, skillId, kind, scopes, classification, via, files };
  const answer = await connect(options).request<Explanation>('POST', '/api/policies/test', {
    body,
  });
  show(options, answer, ({ decision, checks, policies, request }) => {
    print(`${VERDICTS[decision]}\n`);
    printTable(
      checks.map(({ check, passed, reason = '' }) => [passed ? 'ok' : 'DENY', check, reason]),
    );
    print('\nContext:');
    printFields((request as { context: object }).context);
    for (const { id, file, text } of policies) print(`\nDecided by ${id}, in ${file}:\n${text}`);
  });
  if (answer.decision === 'deny') throw new CommandError('');
}

async function report(options: { json?: boolean }, found: Policies): Promise<void> {
  const { formatPolicyProblem } = await import('../policy/cedar/parse.js');
  show(options, found, ({ policies, errors }) => {
    const rows = policies.map(({ id, effect, file }) => [id, effect, file]);
    if (rows.length > 0) printTable([['ID', 'EFFECT', 'FILE'], ...rows]);
    for (const error of errors) note(formatPolicyProblem(error));
    if (errors.length > 0) return;
    if (rows.length === 0) note('There are no policies, so none is enforced.');
    else if (policies.every(({ effect }) => effect === 'forbid')) {
      note('No policy is a permit, so every task is denied.');
    }
  });
  if (found.errors.length > 0) throw new CommandError('');
}

function filesIn(folder: string) {
  return readPolicyFiles(folder).catch((error: unknown) => {
    throw fileError('read', folder, error);
  });
}
