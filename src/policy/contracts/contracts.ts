import type { Artifact, Part } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import type { Skill } from '../../manifests/profile.js';
import { loadSchemaCompiler, type SchemaCheck } from '../../manifests/untrusted-schema.js';
import type { Agent } from '../../registry/agent.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { TaskRecord } from '../../tasks/record.js';
import type { Application } from '../admission.js';
import { skillsNamed } from '../skills.js';
import { SchemaCache } from './schema-cache.js';

const MAX_SKILLS_NAMED = 5;
const MAX_PROBLEM_LENGTH = 500;
/** Each check has a deadline of its own; this bounds a message of very many parts or skills. */
const MAX_CHECKING_MS = 1000;

type Side = 'input' | 'output';

/** Holds data parts to their skill's schemas. Text and files have no schema to break. */
export class Contracts {
  /** The compiler is loaded with the first agent that has a schema. */
  #schemas: SchemaCache | undefined;
  #loading: Promise<SchemaCache> | undefined;

  constructor(catalogue: Catalogue) {
    catalogue.onChange((_, agent) => {
      const skills = agent?.profile.skills ?? [];
      const schemas = skills.flatMap((skill) =>
        [skill.inputSchema ?? [], skill.outputSchema ?? []].flat(),
      );
      if (schemas.length === 0) return;
      this.#loading ??= loadSchemaCompiler().then(
        (compile) => (this.#schemas = new SchemaCache(compile)),
      );
      void this.#loading.then((cache) => schemas.forEach((schema) => cache.prepare(schema)));
    });
  }

  /** A task that is taken over at once must find the compiler loaded. */
  async start(): Promise<void> {
    await this.#loading;
  }

  /** A follow-up answers the provider's question, so the skill's input schema is not about it. */
  checkInput(application: Application): Promise<void> | undefined {
    if (this.#loading && !this.#schemas)
      return this.#loading.then(() => this.checkInput(application));
    const { skills, message, followUp } = application;
    const problems = followUp ? [] : this.#breaches(skills, 'input', message.parts);
    if (problems.length === 0) return undefined;
    const only = skills.length === 1 ? skills[0] : undefined;
    const lead = only ? '' : 'The input fits none of the agent’s skills. ';
    throw new LegateError('invalid_request', lead + problems.join(' '), {
      details: { field: 'message.parts', skillId: only?.id, schema: only?.inputSchema },
    });
  }

  /** The flags for a task that completes with these artifacts. */
  reviewOutput(task: TaskRecord, agent: Agent, artifacts: Artifact[]): string[] {
    if (!agent.profile.skills.some(({ outputSchema }) => outputSchema)) return [];
    const parts = artifacts.flatMap((artifact) => artifact.parts);
    return this.#breaches(skillsNamed(agent, [task.skillId]), 'output', parts);
  }

  /** Nothing if the data fits any one of the skills, and otherwise what each skill objects to. */
  #breaches(skills: Skill[], side: Side, parts: Part[]): string[] {
    const values = parts.filter((part) => part.data !== undefined).map((part) => part.data);
    if (values.length === 0) return [];
    const until = performance.now() + MAX_CHECKING_MS;
    const breaches: string[] = [];
    for (const skill of skills) {
      const schema = skill[`${side}Schema`];
      const check = schema && this.#schemas?.get(schema);
      const problems = check ? firstProblems(check, values, until) : [];
      if (problems.length === 0) return [];
      const detail = problems.join('; ').slice(0, MAX_PROBLEM_LENGTH);
      breaches.push(`The ${side} of ${skill.id} is invalid: ${detail}.`);
      if (performance.now() > until) break;
    }
    return breaches.slice(0, MAX_SKILLS_NAMED);
  }
}

function firstProblems(check: SchemaCheck, values: unknown[], until: number): string[] {
  for (const [position, value] of values.entries()) {
    if (position > 0 && performance.now() > until) return ['it has too many parts to check'];
    const problems = check(value);
    if (problems.length > 0) return problems;
  }
  return [];
}
