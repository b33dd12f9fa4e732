import type { Recorder } from '../activity.js';
import type { AdmissionCheck } from '../policy/admission.js';
import type { Services } from '../services.js';
import { reserve, settle } from './budget.js';
import { chargeOf } from './charge.js';
import { enter } from './ledger.js';
import { quote, shift } from './quote.js';

/** Gives a new task its price, and reserves that from its tree's budget. */
export function priceTasks(services: Services): AdmissionCheck {
  return (application) => {
    const { pricing } = application.agent.profile;
    if (!pricing || application.followUp) return undefined;
    return quote(services, application, pricing).then(() => reserve(application, services.limits));
  };
}

/** Adds a task's charge to the commit that ends it. Only one commit can, so it is recorded once. */
export function recordUsage({ limits, now }: Services): Recorder {
  return (event) => {
    if (event.type !== 'task.changed') return undefined;
    const { task, previous } = event;
    const price = task.terms?.price;
    if (!price || task.endedAt === undefined || previous.endedAt !== undefined) return undefined;
    const charge = chargeOf(task, price);
    const after = enter(task, price.currency, charge);
    if (price.place && charge.units.eq(0)) after.push(shift(price.place, -1, now()));
    return { writes: settle(task, charge.amount, limits), after };
  };
}
