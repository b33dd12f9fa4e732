import { LegateError } from '../errors.js';
import { manifestRoutes } from '../http/api/manifests.js';
import { pinnedKeyRoutes } from '../http/api/pinned-keys.js';
import { reputationRoutes } from '../http/api/reputation.js';
import { reviewRoutes } from '../http/api/reviews.js';
import { isHeld } from '../registry/agent.js';
import { Checks } from '../reputation/checks.js';
import { measure } from '../reputation/measure.js';
import { Ratings } from '../reputation/ratings.js';
import type { Feature } from './assembly.js';

export const catalogue: Feature = (assembly) => {
  const { activity, admission, endpoints, pins } = assembly;
  activity.observe(measure(assembly));
  admission.addCondition(({ agent }) => {
    const refusal = (why: string) =>
      new LegateError('agent_unavailable', `The agent ${agent.id} ${why}.`);
    if (isHeld(agent)) throw refusal('is held for review');
    if (pins.required && !pins.verifies(agent)) throw refusal('is not signed with a pinned key');
  });
  assembly.routes.push(
    ...manifestRoutes(assembly),
    ...pinnedKeyRoutes(assembly),
    ...reviewRoutes(assembly),
    ...reputationRoutes(assembly, {
      ratings: new Ratings(assembly, assembly),
      checks: new Checks(assembly, (caller, provider) => endpoints.of(caller, provider)),
    }),
  );
};
