// `npm run typecheck` compiles this, and fails when the client's types and the gateway's schemas part ways.
import type { Static } from '@sinclair/typebox';
import type { NewDirectTask } from '../../src/broker/direct.js';
import type * as api from '../../src/client/resources.js';
import type { KeyView } from '../../src/http/api/keys.js';
import type { PrincipalView } from '../../src/http/api/users.js';
import type { SearchQuery } from '../../src/registry/query.js';
import type { Settings } from '../../src/registry/settings.js';
import type { ChangedAgent } from '../../src/registry/view-schemas.js';
import type { TaskView } from '../../src/tasks/view.js';
import type { Participant } from '../../src/tokens/handshake.js';
import type { Revocation } from '../../src/tokens/issuer.js';
import type { IntrospectRequest, IssueRequest } from '../../src/tokens/requests.js';
import type { Claims } from '../../src/tokens/session.js';

type Knows<Gateway, _ClientFields extends keyof Gateway> = true;
type Fits<_Sent extends Expected, Expected> = true;

export type Answers = [
  Fits<Static<typeof PrincipalView>, api.Principal>,
  Knows<Static<typeof PrincipalView>, keyof api.Principal>,
  Fits<Static<typeof KeyView>, api.ApiKey>,
  Knows<Static<typeof KeyView>, keyof api.ApiKey>,
  Fits<Static<typeof ChangedAgent>, api.SavedAgent>,
  Knows<Static<typeof ChangedAgent>, keyof api.SavedAgent>,
  Fits<TaskView, api.Task>,
  Knows<TaskView, keyof api.Task>,
  Fits<Claims, api.Session>,
  Knows<Claims, keyof api.Session>,
  Fits<Revocation, api.Revocation>,
  Fits<Participant, api.Participant>,
];

export type Requests = [
  Fits<api.AgentSettings, Settings>,
  Knows<Settings, keyof api.AgentSettings>,
  Fits<api.AgentQuery, SearchQuery>,
  Knows<SearchQuery, keyof api.AgentQuery>,
  Fits<api.NewTask, NewDirectTask>,
  Knows<NewDirectTask, keyof api.NewTask>,
  Fits<api.NewSession, IssueRequest>,
  Knows<IssueRequest, keyof api.NewSession>,
  Fits<api.IntrospectionRequest, IntrospectRequest>,
  Knows<IntrospectRequest, keyof api.IntrospectionRequest>,
  Fits<api.Participant, Participant>,
  Knows<Participant, keyof api.Participant>,
];
