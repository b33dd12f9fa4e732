import type { Logger } from 'pino';
import { Activity } from '../activity.js';
import type { Config } from '../config/config.js';
import type { Secrets } from '../config/data-folder.js';
import type { Foundation } from '../core.js';
import { ApiKeys } from '../identity/keys.js';
import { Principals } from '../identity/principals.js';
import { Admission } from '../policy/admission.js';
import { Vault } from '../secrets/vault.js';
import type { Store } from '../store/store.js';
import { TaskCreator } from '../tasks/creation.js';
import { TaskFeed } from '../tasks/feed.js';
import { TaskIndexes } from '../tasks/indexes.js';
import { Journal } from '../tasks/journal.js';
import { TaskListing } from '../tasks/listing.js';
import type { Outbound } from '../upstreams/outbound.js';

interface Givens {
  config: Config;
  secrets: Secrets;
  publicUrl: string;
  store: Store;
  outbound: Outbound;
  logger: Logger;
}

export function layFoundation({ secrets, ...givens }: Givens): Foundation {
  const { config, store, logger } = givens;
  const activity = new Activity({ store, logger });
  const services = { store, activity, logger, limits: config.limits, now: config.now ?? Date.now };
  const feed = new TaskFeed(services);
  const indexes = new TaskIndexes(services);
  const journal = new Journal(services, { feed, indexes });
  return {
    ...givens,
    ...services,
    vault: new Vault(secrets.secret, config.fallbackSecret),
    principals: new Principals(services),
    keys: new ApiKeys(services, secrets.adminKey),
    feed,
    journal,
    creator: new TaskCreator(services, { journal, indexes }),
    listing: new TaskListing(services),
    admission: new Admission(services, { journal }),
  };
}
