import type { Composition } from '../../manifests/profile.js';

export interface Step {
  /** From 1, through the sequence and then the branches. */
  number: number;
  /** As the manifest writes it: `agent`, or `agent/skill`. */
  name: string;
  agentId: string;
  skillId?: string;
  project?: string[];
}

/** Steps that run at the same time, on the same input. */
export interface Stage {
  steps: Step[];
  /** The outputs are gathered under the steps' names, even if there is only one. */
  gathers: boolean;
}

export function stagesOf({ sequential = [], parallel }: Composition): Stage[] {
  const stages = sequential.map(({ agent, project }, index) => ({
    steps: [stepOf(agent, index + 1, project)],
    gathers: false,
  }));
  const branches = parallel?.agents.map((name, index) => stepOf(name, stages.length + index + 1));
  return branches?.length ? [...stages, { steps: branches, gathers: true }] : stages;
}

export function stepsOf(composition: Composition): Step[] {
  return stagesOf(composition).flatMap(({ steps }) => steps);
}

export function titleOf({ number, name }: Step): string {
  return `Step ${number} (${name})`;
}

function stepOf(name: string, number: number, project?: string[]): Step {
  const [agentId = '', ...skill] = name.split('/');
  return { number, name, agentId, skillId: skill.join('/') || undefined, project };
}
