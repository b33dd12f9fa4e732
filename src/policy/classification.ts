import { LegateError } from '../errors.js';
import { DATA_CLASSIFICATIONS, type DataClassification } from '../manifests/profile.js';
import type { Agent } from '../registry/agent.js';
import { invalidField } from '../validation.js';
import type { Standing } from './admission.js';

const HEADER = 'Legate-Classification';
/** OSSA's default, and the most that an agent's word for itself is worth. */
const DEFAULT_CEILING = 'internal';

/** From 1 for `public` to 4 for `restricted`; 0 for data that nobody classified. */
export function levelOf(classification: DataClassification | undefined): number {
  return classification ? DATA_CLASSIFICATIONS.indexOf(classification) + 1 : 0;
}

/** The most sensitive data that an agent may be given. */
export function ceilingOf({ profile, approved }: Agent): DataClassification {
  const claimed = profile.governance?.dataClassification ?? DEFAULT_CEILING;
  return approved || levelOf(claimed) < levelOf(DEFAULT_CEILING) ? claimed : DEFAULT_CEILING;
}

/** A task is classified as its request says, and never below its parent. */
export function classify({ agent, task, parent, options, followUp }: Standing): void {
  const inherited = (followUp ? task : parent?.value)?.terms?.classification;
  const asked = readClassification(options.classification);
  const classification = levelOf(asked) > levelOf(inherited) ? asked : inherited;
  if (!classification) return;
  if (followUp && classification !== inherited) {
    throw invalidField(HEADER, 'cannot raise the classification of a task that has begun');
  }
  assertCleared(agent, classification);
  task.terms = { ...task.terms, classification };
}

export function assertCleared(agent: Agent, classification: DataClassification | undefined): void {
  const ceiling = ceilingOf(agent);
  if (levelOf(classification) <= levelOf(ceiling)) return;
  const isUnproven = ceiling !== (agent.profile.governance?.dataClassification ?? ceiling);
  const message =
    `The task is classified ${classification}, and the agent ${agent.id} may handle only ` +
    `${ceiling} data${isUnproven ? ' until the operator approves it' : ''}.`;
  throw new LegateError('policy_denied', message, {
    details: { policies: ['legate:classification'], classification, ceiling },
  });
}

function readClassification(text: string | undefined): DataClassification | undefined {
  if (text === undefined) return undefined;
  const found = DATA_CLASSIFICATIONS.find((name) => name === text.trim().toLowerCase());
  if (!found) throw invalidField(HEADER, `must be one of ${DATA_CLASSIFICATIONS.join(', ')}`);
  return found;
}
