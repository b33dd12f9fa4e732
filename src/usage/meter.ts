import type { Event } from '../activity.js';
import type { AdmissionCheck } from '../policy/admission.js';
import type { Services } from '../services.js';
import { reserve, settle } from './budget.js';
import { chargeOf } from './charge.js';
import { Ledger, type Entry } from './ledger.js';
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
export function recordUsage({ activity, limits, now }: Services): void {
  const ledger = new Ledger();
  activity.record((event) => {
    const entry = entryOf(event);
    if (!entry) return undefined;
    const after = ledger.writesFor(entry);
    const place = entry.task.terms?.price?.place;
    if (place && entry.units.eq(0)) after.push(shift(place, -1, now()));
    return { writes: settle(entry.task, entry.amount, limits), after };
  });
  activity.observe((event) => {
    const entry = entryOf(event);
    if (entry) ledger.confirm(entry);
  });
}

function entryOf(event: Event): Entry | undefined {
  if (event.type !== 'task.changed') return undefined;
  const { task, previous } = event;
  const price = task.terms?.price;
  if (!price || task.endedAt === undefined || previous.endedAt !== undefined) return undefined;
  return { task, currency: price.currency, ...chargeOf(task, price) };
}
