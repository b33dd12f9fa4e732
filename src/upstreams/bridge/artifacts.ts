import type { Artifact, Part } from '../../a2a/model.js';
import type { Agent } from '../../registry/agent.js';

/** The parts of a result. Only an A2A agent streams a text in chunks, and these are joined again. */
export function partsOfResult(artifacts: Artifact[], protocol: Agent['protocol']): Part[] {
  return artifacts.flatMap(({ parts }) => (protocol === 'a2a' ? joined(parts) : parts));
}

function joined(parts: Part[]): Part[] {
  const whole: Part[] = [];
  for (const part of parts) {
    const last = whole.at(-1);
    const isSameKind = (part.mediaType ?? last?.mediaType) === last?.mediaType;
    if (last?.text !== undefined && part.text !== undefined && isSameKind) last.text += part.text;
    else whole.push({ ...part });
  }
  return whole;
}
