import { text, toggle } from './setting.js';

export const GOVERNANCE_SETTINGS = {
  policiesDir: text('LEGATE_POLICIES', {
    argument: 'folder',
    help: 'Folder of Cedar policies; reloaded on change',
  }),
  requireSignatures: toggle('LEGATE_REQUIRE_SIGNATURES', {
    help: 'Refuse manifests that no pinned key has signed',
    default: 'false',
  }),
  requireReview: toggle('LEGATE_REQUIRE_REVIEW', {
    help: 'Hold agents that users register or change until the admin approves',
    default: 'false',
  }),
};
