import type { Dialect, Part } from '../a2a/model.js';
import { count, critique, gradeLevel, type Counts } from './prose.js';

/** One message to a demo agent, and the means to answer it. */
export interface Job {
  text: string;
  /** Reports progress. */
  say(text: string): void;
  /** Streams one more piece of the result. */
  write(part: Part): void;
  /** Delegates the text, and returns the data that the other agent produced. */
  hire<Data>(agentId: string, scopes: string[]): Promise<Data>;
}

export interface DemoAgent {
  dialect: Dialect;
  /** Each is in another of the formats that the gateway reads. */
  manifest: object;
  work(job: Job): Promise<{ question: string } | void>;
}

const MAX_REMARKS = 50;

const editor: DemoAgent = {
  dialect: '1.0',
  manifest: {
    apiVersion: 'ossa/v0.5.0',
    kind: 'Agent',
    metadata: {
      name: 'editor',
      version: '1.0.0',
      description: 'Marks weak spots in prose, and has its reading level measured.',
    },
    spec: {
      capabilities: [
        { name: 'review', description: 'Finds doubled words, fillers and long sentences.' },
      ],
    },
  },
  async work(job) {
    if (count(job.text).words < 3) return { question: 'Which text shall I review?' };
    let remarks = 0;
    for (const remark of critique(job.text)) {
      job.write({ text: `${remark}\n` });
      if (++remarks === MAX_REMARKS) break;
    }
    job.say('Hiring readability');
    const scopes = ['execute:task', 'delegate:task'];
    const { grade, words } = await job.hire<Counts & { grade: number }>('readability', scopes);
    return job.write({ text: `${words} words, at the reading level of grade ${grade}.\n` });
  },
};

const readability: DemoAgent = {
  dialect: '1.0',
  manifest: {
    manifestVersion: '1.0',
    id: 'agent:readability:v1',
    name: 'Readability',
    version: '1.0.0',
    offer: {
      summary: 'Gives the school grade at which a text can be read.',
      description: 'Gives the school grade at which a text can be read.',
      category: 'documentation',
      tags: ['prose', 'metrics'],
    },
    capabilities: [
      {
        id: 'grade',
        name: 'Grade',
        description: 'Computes the Automated Readability Index.',
        schema: {
          input: {},
          output: { type: 'object', properties: { grade: { type: 'integer' } } },
        },
      },
    ],
    pricing: {
      model: 'fixed',
      currency: 'USD',
      tiers: [{ name: 'Standard', minVolume: 0, pricePerUnit: 0.02 }],
    },
    documentation: { userManual: { format: 'markdown', content: 'Send English text.' } },
    protocols: {},
  },
  async work(job) {
    const counts = await job.hire<Counts>('word-counter', ['execute:task']);
    job.write({ data: { grade: gradeLevel(counts), ...counts } });
  },
};

const wordCounter: DemoAgent = {
  dialect: '0.3',
  manifest: {
    ossaVersion: '1.0',
    agent: {
      id: 'word-counter',
      name: 'Word Counter',
      version: '1.0.0',
      description: 'Counts letters, words and sentences.',
      role: 'data_processing',
      runtime: { type: 'local' },
      capabilities: [{ name: 'count', description: 'Counts letters, words and sentences.' }],
    },
  },
  async work(job) {
    job.write({ data: count(job.text) });
  },
};

/** By id. */
export const DEMO_AGENTS = { editor, readability, 'word-counter': wordCounter };
