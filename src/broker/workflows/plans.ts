import { LegateError } from '../../errors.js';
import { assertWithin, DELEGATE_TASK } from '../../identity/scopes.js';
import type { Composition } from '../../manifests/profile.js';
import type { AdmissionCheck, Application } from '../../policy/admission.js';
import { planKey, readPlan, type Plan } from '../../policy/workflow-plan.js';
import type { Services } from '../../services.js';
import { ownerOf, type Reach } from './reach.js';
import { stepsOf } from './steps.js';

/** Refuses a workflow that could not finish, before any step has had an effect. */
export function admitWorkflows({ store, limits }: Services, reach: Reach): AdmissionCheck {
  async function admit({ agent, task, parent, commits }: Application, composition: Composition) {
    assertWithin([DELEGATE_TASK], task.scopes, 'the task, and a workflow delegates its steps');
    const max = limits.maxTreeSize;
    if (stepsOf(composition).length >= max) {
      const message = `The workflow has more steps than fit in maxTreeSize (${max}).`;
      throw new LegateError('delegation_limit', message, {
        details: { limit: 'maxTreeSize', max },
      });
    }
    const outer = parent && (await readPlan(store, parent.value.id));
    const parties = [...(outer?.parties ?? [task.consumer]), ownerOf(agent)];
    await reach.check(agent.id, composition, parties);
    const value = JSON.stringify({ composition, parties } satisfies Plan);
    const ttlMs = Math.round(limits.taskDeadlineSeconds * 1000);
    commits.push({ writes: [{ op: 'set', key: planKey(task.id), value, ttlMs }] });
  }

  return (application) => {
    const { composition } = application.agent.profile;
    if (!composition || application.followUp || application.task.kind === 'direct')
      return undefined;
    return admit(application, composition);
  };
}
