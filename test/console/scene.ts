import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayOptions } from '../../src/config/settings.js';
import type { Turn } from '../support/agents.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';

/** A task of the scene: what it asks for, what it delegates, and how it turns out. */
interface Job {
  agent: keyof typeof AGENTS;
  text: string;
  scopes?: string;
  /** Before it is sent, and from its last delegation to its outcome. */
  afterMs?: number;
  takesMs?: number;
  hires?: Job[];
  outcome: (turn: Turn) => unknown;
}

const AGENTS = {
  'release-manager': ['Release manager', 'Takes a release from notes to deployment.', 0.25],
  'changelog-writer': ['Changelog writer', 'Turns merged changes into release notes.', 0.12],
  'repo-search': ['Repository search', 'Finds commits and code by what they do.', 0.01],
  'security-review': ['Security review', 'Reviews a change for weaknesses before it ships.', 0.4],
  'dependency-scan': ['Dependency scan', 'Checks a lockfile against known advisories.', 0.05],
  'licence-check': ['Licence check', 'Compares each dependency’s licence with a policy.', 0.02],
  translator: ['Translator', 'Translates product text, keeping its terms.', 0.08],
} as const;

const EXECUTE = 'execute:task';
const DELEGATE = 'execute:task delegate:task';
const produce = (text: string) => (turn: Turn) => turn.artifact(text);
const keepWorking = (progress: string) => (turn: Turn) => {
  turn.working(progress);
  return turn.gate();
};

const RELEASE: Job = {
  agent: 'release-manager',
  text: 'Prepare release 4.2 of the billing service',
  outcome: keepWorking('Waiting for the security review.'),
  hires: [
    {
      agent: 'changelog-writer',
      text: 'Write the notes for 4.2',
      scopes: DELEGATE,
      afterMs: 300,
      takesMs: 2300,
      outcome: produce('Invoices can be split between payers.'),
      hires: [
        {
          agent: 'repo-search',
          text: 'Changes since 4.1',
          scopes: EXECUTE,
          afterMs: 300,
          takesMs: 1100,
          outcome: produce('38 commits'),
        },
      ],
    },
    {
      agent: 'security-review',
      text: 'Review what changed since 4.1',
      scopes: DELEGATE,
      afterMs: 600,
      outcome(turn) {
        const text = '**One finding so far.** `POST /invoices/split` takes a payer id unchecked.';
        turn.artifact([{ text, mediaType: 'text/markdown' }], { name: 'findings.md' });
        return keepWorking('Tracing the other callers of splitInvoice.')(turn);
      },
      hires: [
        {
          agent: 'dependency-scan',
          text: 'Scan the lockfile',
          scopes: EXECUTE,
          afterMs: 400,
          takesMs: 2600,
          outcome: produce('No advisory applies.'),
        },
        {
          agent: 'licence-check',
          text: 'Check 3 new packages',
          scopes: EXECUTE,
          afterMs: 300,
          takesMs: 1300,
          outcome: (turn) => turn.fail('One package has no licence.'),
        },
        {
          agent: 'repo-search',
          text: 'Callers of splitInvoice',
          scopes: EXECUTE,
          afterMs: 2600,
          outcome: keepWorking('Searching.'),
        },
      ],
    },
    {
      agent: 'translator',
      text: 'Translate the notes',
      scopes: EXECUTE,
      afterMs: 2200,
      takesMs: 500,
      outcome: (turn) => turn.ask('Which languages?'),
    },
  ],
};

const jobsOf = (job: Job): Job[] => [job, ...(job.hires ?? []).flatMap(jobsOf)];

export function asm(id: string, name: string, summary: string, pricePerUnit: number) {
  return {
    manifestVersion: '1.0',
    id: `agent:${id}:v1`,
    name,
    version: '1.4.0',
    offer: { summary, description: summary, category: 'custom', tags: ['release'] },
    capabilities: [{ id, name, description: summary, schema: { input: {}, output: {} } }],
    pricing: {
      model: 'fixed',
      currency: 'USD',
      tiers: [{ name: 'Standard', minVolume: 0, pricePerUnit }],
    },
    documentation: {
      userManual: {
        format: 'markdown',
        content: `# ${name}\n\n${summary}\n\n## Use\n\n- Send **plain text**.\n- Read the artifact \`result\`.\n\n| Limit | Value |\n|---|---|\n| Input | 1 MB |`,
      },
    },
    protocols: {},
  };
}

/** An agent whose one skill needs a person's approval. */
export const DEPLOYER = {
  apiVersion: 'ossa/v0.5.0',
  kind: 'Agent',
  metadata: { name: 'deployer', version: '2.0.1', description: 'Rolls a build out to production.' },
  spec: { capabilities: [{ name: 'deploy', description: 'Deploys a build.' }] },
  governance: {
    authorization: {
      tool_permissions: [{ tool: 'deploy', risk_level: 'high', requires_approval: true }],
    },
  },
};

/** Real agents in the middle of a delegation, with tasks in most of the states that one can have. */
export class Scene {
  readonly agents = new Map<string, PublishedAgent>();

  private constructor(
    readonly gateway: TestGateway,
    readonly user: Identity,
    /** 1 is real time, and 0 leaves out every pause. */
    readonly pace: number,
  ) {}

  static async start(pace = 0, options: GatewayOptions = {}): Promise<Scene> {
    const gateway = await TestGateway.start(undefined, options);
    const scene = new Scene(gateway, await gateway.user('billing-team'), pace);
    const executionAuth = { mode: 'platform_token' };
    for (const [id, [name, summary, price]] of Object.entries(AGENTS)) {
      const settings = { manifest: asm(id, name, summary, price), executionAuth };
      scene.agents.set(
        id,
        await gateway.agent(id, { script: (turn) => scene.#work(turn) }, settings),
      );
    }
    scene.agents.set('deployer', await gateway.agent('deployer', {}, { manifest: DEPLOYER }));
    return scene;
  }

  /** Starts the delegation, and resolves to its tasks' ids by their text once it has come to rest. */
  async release(): Promise<Map<string, string>> {
    this.#ids = new Map();
    const rootId = await this.send(this.user, RELEASE.agent, RELEASE.text);
    await eventually(async () => {
      const tree = JSON.stringify((await this.user.api('GET', `/api/tasks/${rootId}/tree`)).body);
      const isAtRest = tree.match(/"endedAt"/g)?.length === 4 && tree.includes('INPUT_REQUIRED');
      if (!isAtRest || this.#ids.size < jobsOf(RELEASE).length) throw new Error(tree);
    }, 20_000);
    return this.#ids;
  }

  async send(
    from: Identity,
    agentId: string,
    text: string,
    headers: Record<string, string> = {},
  ): Promise<string> {
    const params = request(text, {}, { returnImmediately: true });
    const path = `/agents/${agentId}/message:send`;
    const { body } = await from.api('POST', path, params, { 'a2a-version': '1.0', ...headers });
    if (!body.task) throw new Error(JSON.stringify(body));
    return body.task.id;
  }

  #ids = new Map<string, string>();

  async #work(turn: Turn): Promise<void> {
    const job = jobsOf(RELEASE).find(({ text }) => text === turn.text);
    if (!job) return turn.artifact(turn.message.parts);
    const taskId = String(turn.headers['legate-task-id']);
    this.#ids.set(job.text, taskId);
    turn.working();
    for (const { agent, text, scopes = '', afterMs = 0 } of job.hires ?? []) {
      await sleep(afterMs * this.pace);
      const headers = { 'legate-parent-task': taskId, 'legate-scopes': scopes };
      const hired = await this.send(this.agents.get(job.agent) as Identity, agent, text, headers);
      // A parent that ends first would cancel its child.
      if (job.takesMs && this.pace === 0) await this.#ended(hired);
    }
    await sleep((job.takesMs ?? 0) * this.pace);
    await job.outcome(turn);
  }

  #ended(taskId: string): Promise<void> {
    return eventually(async () => {
      const { body } = await this.gateway.admin.api('GET', `/api/tasks/${taskId}`);
      if (!body.endedAt) throw new Error(`The task is ${body.status}.`);
    });
  }
}

/** Every page of the console, by a name fit for a file. */
export function placesOf(ids: Map<string, string>): Record<string, string> {
  const hop = ids.get('Review what changed since 4.1');
  return {
    tasks: 'tasks',
    timeline: `tasks/${ids.get(RELEASE.text)}?hop=${hop}`,
    agents: 'agents',
    agent: 'agents/repo-search',
    playground: 'agents/repo-search/playground',
    manual: 'agents/repo-search/manual',
    card: 'agents/repo-search/card',
    register: 'register',
    approvals: 'approvals',
    usage: 'usage',
    audit: 'audit',
    keys: 'keys?principalId=translator',
    users: 'users',
    missing: 'tasks/unknown',
  };
}
